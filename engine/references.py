"""References to rows that have not been computed or loaded yet. The DAG is written in terms of these."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, Self, TypeVar

from pandera.typing import DataFrame

from ..schemas.digests import frame_digest
from ..schemas.rows import Frame, FrameModel
from .graph import Part, Regions, SourceRows

Model = TypeVar("Model", bound=FrameModel)

# A step declares `rates: DataFrame[Rates]`, and the DAG passes it a `Ref[Rates]`. So that the type checker can match
# the two, and catch a misspelt name or the wrong model, it is told that a reference is a kind of that frame.
if TYPE_CHECKING:

    class _AcceptedAsFrame(DataFrame[Model]):
        def __new__(cls, *_: Any) -> Self: ...

else:
    _AcceptedAsFrame = Generic


def _part_of_frame(frame: Frame, regions: Regions, kind: str) -> Part:
    return Part(SourceRows(frame_digest(frame), lambda: frame, kind), output="", regions=regions)


class Ref(_AcceptedAsFrame[Model]):
    """A reference to rows of one model, such as `Ref[Rates]`.

    A reference covers many regions, and a node takes only the parts of it that its own batch needs.
    """

    def __init__(
        self, model: type[Model], parts_for: Callable[[Regions], list[Part]], parts: Sequence[Part] | None = None
    ) -> None:
        self.model = model
        # Returns the parts that hold a batch's rows.
        self.parts_for = parts_for
        self._parts = parts

    @property
    def parts(self) -> Sequence[Part]:
        """Return all the parts. They are known in advance only for some references, such as the outputs of steps."""
        if self._parts is None:
            raise TypeError(f"This reference to {self.model.__name__} finds its parts only when it is given a batch.")
        return self._parts

    @classmethod
    def from_parts(cls, model: type[Model], parts: Sequence[Part]) -> "Ref[Model]":
        """Refer to parts that cover different regions. Each batch gets the rows of its own regions."""
        position_by_region = {}
        for position, part in enumerate(parts):
            position_by_region |= dict.fromkeys(part.regions, position)

        def parts_for(regions: Regions) -> list[Part]:
            regions_by_position: dict[int, list[str]] = {}
            for region in sorted(position_by_region.keys() & regions):
                regions_by_position.setdefault(position_by_region[region], []).append(region)
            return [replace(parts[position], regions=tuple(codes)) for position, codes in regions_by_position.items()]

        return Ref(model, parts_for, parts)

    @classmethod
    def from_frame(cls, model: type[Model], frame: Frame, regions: Regions = (), *, kind: str = "") -> "Ref[Model]":
        """Refer to a frame that is already in memory. Every batch gets all of it."""
        return Ref.from_parts(model, [_part_of_frame(frame, regions, kind)]).whole()

    @classmethod
    def from_function(
        cls, model: type[Model], rows_for: Callable[[Regions], Iterable[tuple[Any, ...]]], *, kind: str
    ) -> "Ref[Model]":
        """Refer to a small frame that is made for each batch, from the tuples that `rows_for` returns."""
        return Ref(model, lambda regions: [_part_of_frame(model.from_tuples(rows_for(regions)), regions, kind)])

    def whole(self) -> "Ref[Model]":
        """Refer to all the rows, whichever regions the batch has. The parts must be known in advance."""
        return Ref(self.model, lambda _: list(self.parts), self.parts)

    def from_related_regions(self, related: Callable[[str], Sequence[str]], role: str = "") -> "Ref[Model]":
        """Refer to the rows of other regions than a batch's own, such as its parents.

        `related` returns the regions whose rows a region needs. `role` is how a trace describes those rows.
        """

        def parts_for(regions: Regions) -> list[Part]:
            related_by_region = {}
            needed: set[str] = set()
            for region in regions:
                others = related(region)
                if others:
                    related_by_region[region] = others
                    needed.update(others)
            parts = self.parts_for(tuple(sorted(needed))) if needed else []
            return [replace(part, role=role, serves=related_by_region) for part in parts]

        return Ref(self.model, parts_for)


class Output(Generic[Model]):
    """The annotation for each field of the dataclass that a step with several outputs returns.

    The step sets the field to a frame of that model. In the DAG, reading the field yields a reference.
    """

    if TYPE_CHECKING:

        def __get__(self, instance: object, owner: type | None = None) -> Ref[Model]: ...

        def __set__(self, instance: object, value: DataFrame[Model]) -> None: ...


class ResultRefs:
    """An unchangeable collection of references to the outputs of steps, which is searched by model.

    Each function of the DAG returns one, and takes any that it needs as arguments. `results[Rates]` refers to the
    rates of all the regions in `results`. The collection that the whole DAG returns is what the run stores.
    """

    def __init__(self, *members: Any) -> None:
        """Gather references, other collections, and whole dataclasses of a step's outputs. None adds nothing."""
        self._refs: list[Ref[Any]] = []
        for member in members:
            if isinstance(member, ResultRefs):
                self._refs += member._refs
            elif isinstance(member, Ref):
                self._refs.append(member)
            elif member is not None:
                self._refs += vars(member).values()

    def __add__(self, member: Any) -> "ResultRefs":
        """Return a new collection that also has `member`."""
        return ResultRefs(self, member)

    def __getitem__(self, model: type[Model]) -> Ref[Model]:
        """Refer to all the rows that are stored under a model's name.

        If there are none, a step that takes the reference gets None. Registered, corrected and scaled counts share one
        stored name. A collection holds only the last of those that the plan makes, so any of the three finds it.
        """
        matching = [ref for ref in self._refs if ref.model.stored_name() == model.stored_name()]
        parts: list[Part] = []
        for ref in matching:
            parts += ref.parts
        return Ref.from_parts(matching[0].model if matching else model, parts)

    def without(self, *models: type[FrameModel]) -> "ResultRefs":
        """Return the collection without the rows of these models."""
        names = {model.stored_name() for model in models}
        return ResultRefs(*(ref for ref in self._refs if ref.model.stored_name() not in names))

    def parts_by_name(self) -> dict[str, list[Part]]:
        """Return all the parts, under their models' stored names."""
        parts: dict[str, list[Part]] = {}
        for ref in self._refs:
            parts.setdefault(ref.model.stored_name(), []).extend(ref.parts)
        return parts
