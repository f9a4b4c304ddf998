"""The office's logo and colours, which the site, the bulletin and the revision note all carry."""

import base64
from dataclasses import dataclass
from pathlib import Path
from typing import Self

from ..schemas.errors import InputError
from ..schemas.plan import Plan

_DEFAULT_COLOUR = "#143c57"
_DEFAULT_LINK_COLOUR = "#1b5e8a"
_MEDIA_TYPES = {".svg": "image/svg+xml", ".png": "image/png", ".jpg": "image/jpeg", ".jpeg": "image/jpeg"}
# The logo is copied into every PDF.
_MOST_LOGO_BYTES = 300_000


@dataclass(frozen=True)
class Logo:
    """The file that `bulletin.logo` names."""

    path: Path
    content: bytes

    @classmethod
    def read(cls, path: Path) -> Self:
        """Read a logo, or raise InputError with the cause."""
        if path.suffix.lower() not in _MEDIA_TYPES:
            raise InputError(f"{path}: bulletin.logo must be an SVG, PNG or JPEG file. Save the logo as one of those.")
        if not path.is_file():
            raise InputError(
                f"{path}: there is no such file, but bulletin.logo names it. Put it there, or correct the plan."
            )
        if path.stat().st_size > _MOST_LOGO_BYTES:
            raise InputError(f"{path}: it is over the limit of {_MOST_LOGO_BYTES:,} bytes. Save a smaller copy.")
        try:
            return cls(path, path.read_bytes())
        except OSError as error:
            raise InputError(f"{path}: it cannot be read: {error.strerror}.") from None

    @property
    def name_on_site(self) -> str:
        return f"logo{self.path.suffix.lower()}"

    @property
    def data_url(self) -> str:
        """Return a URL that holds the picture itself, for a page that must be one file."""
        return f"data:{_MEDIA_TYPES[self.path.suffix.lower()]};base64,{base64.b64encode(self.content).decode()}"


@dataclass(frozen=True)
class Brand:
    """How an office's pages look. With no arguments it has tabua's own colours, and no logo."""

    colour: str = _DEFAULT_COLOUR
    link_colour: str = _DEFAULT_LINK_COLOUR
    logo: Logo | None = None

    @classmethod
    def from_plan(cls, plan: Plan, workspace_folder: Path) -> Self:
        settings = plan.bulletin
        return cls(
            colour=settings.colour or _DEFAULT_COLOUR,
            link_colour=settings.link_colour or settings.colour or _DEFAULT_LINK_COLOUR,
            logo=Logo.read(workspace_folder / settings.logo) if settings.logo else None,
        )
