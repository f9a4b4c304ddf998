"""What a user can say about a file, and the limits on its size."""

from typing import Any, Literal, Self

from pydantic import Field, ValidationError

from ..schemas.errors import InputError
from ..schemas.settings.fields import Classification, PlanSection
from ..schemas.settings.production import AliasSettings


class ReadOptions(PlanSection):
    """Stored with each vintage, so that its file can be read again in the same way."""

    region: str | None = None
    sex: str | None = None
    year: str | None = Field(default=None, coerce_numbers_to_str=True)
    reference_day: str | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    sheet: str | None = None
    age_starts: bool = False
    skip_unknown_regions: bool = False
    # The rows correct single cells; or they replace whole blocks, even where they lack ages that those had.
    cells: bool = False
    whole_blocks: bool = False
    aliases: AliasSettings = AliasSettings()
    # One value of each further dimension, by its header; and the labels of rows or columns that are left out.
    keep: dict[str, str] = Field(default_factory=dict)
    skip: list[str] = Field(default_factory=list)
    # Of regions: the classification that they are a version of, and its levels' names from the country down.
    # Of counts: the classification whose codes they have.
    classification: Classification | None = None
    level_names: list[str] = Field(default_factory=list)
    # Why the file is to be stored although it seems to be something else.
    override: str = ""
    # The first rules took no note of what a file says of itself. Files that were stored by them are reread by them.
    rules: Literal[1, 2] = 2
    # Set by every ingest. The first version left deaths of unknown sex or residence out, and its files are reread so.
    keeps_unplaced: bool = False

    @classmethod
    def from_dict(cls, options: dict[str, Any], source: object) -> Self:
        try:
            return cls.model_validate(options)
        except ValidationError as error:
            first = error.errors()[0]
            raise InputError(f"{source}: {first['loc'][0]}: {first['msg']}.") from None

    @classmethod
    def from_vintage(cls, stored: dict[str, Any]) -> Self:
        return cls.model_validate({"rules": 1} | stored)

    def to_stored(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_defaults=True) | {"rules": self.rules}

    @property
    def heeds_file(self) -> bool:
        return self.rules > 1

    def with_aliases(self, permanent: AliasSettings) -> Self:
        """Add the plan's aliases. Those given for this file prevail."""
        merged = {name: getattr(permanent, name) | own for name, own in self.aliases}
        return self.model_copy(update={"aliases": AliasSettings(**merged)})
