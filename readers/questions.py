"""What only the user can say about a file. All that is lacking is asked at once."""

import re
import shlex
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..schemas.errors import InputError
from .normalisation import fold_text
from .options import ReadOptions

Result = TypeVar("Result")
_MOST_QUESTIONS = 8


@dataclass(frozen=True)
class Remedy:
    """`flags` settle a question; a word in capitals is for the user to fill in.

    `trial` are options that let the reading go on meanwhile, to find what else is lacking. Nothing read so is kept.
    """

    flags: list[str]
    trial: dict[str, Any] = field(default_factory=dict)


class Question(InputError):
    def __init__(self, message: str, remedy: Remedy) -> None:
        super().__init__(message)
        self.remedy = remedy


class Contradiction(InputError):
    """The file says that it is not what it is offered as."""


class Unanswered(InputError):
    def __init__(self, causes: str, flags: list[str]) -> None:
        super().__init__(f"{causes}\nAdd to the command: {shlex.join(flags)}")
        self.causes, self.flags = causes, flags


def ask(name: str, row: object, cause: str, remedy: Remedy) -> Question:
    return Question(f"{name}, row {row}: {cause}", remedy)


def _with_trial(options: ReadOptions, trial: dict[str, Any]) -> ReadOptions:
    def merged(old: Any, new: Any) -> Any:
        if isinstance(new, dict):
            return old | {key: merged(old.get(key), value) for key, value in new.items()}
        return old + new if isinstance(new, list) else new

    return ReadOptions.model_validate(merged(options.model_dump(), trial))


def asking_all(read: Callable[[ReadOptions], Result], options: ReadOptions) -> Result:
    """Give what `read` gives. If it has a question, try an answer and read on, so that one error has them all."""
    causes: list[str] = []
    flags: list[str] = []
    while len(causes) < _MOST_QUESTIONS:
        try:
            result = read(options)
        except Question as question:
            if str(question) in causes:
                break
            causes.append(str(question))
            flags += question.remedy.flags
            options = _with_trial(options, question.remedy.trial)
            if not question.remedy.trial:
                break
        except InputError as error:
            # Any other fault may be of the trial's own making.
            if not causes or isinstance(error, Contradiction):
                raise
            break
        else:
            if not causes:
                return result
            break
    listed = causes[0] if len(causes) == 1 else "\n  ".join([f"{len(causes)} things need an answer.", *causes])
    raise Unanswered(listed, flags)


def flags_of(options: ReadOptions) -> list[str]:
    """Write options as the command line has them."""
    flags = []
    for name, value in options.model_dump(
        exclude_defaults=True, exclude={"aliases", "keep", "skip", "level_names"}
    ).items():
        flags += [f"--{name.replace('_', '-')}", *([] if value is True else [str(value)])]
    aliases = options.aliases
    listed = {
        "--column": [f"{name}={header}" for header, name in aliases.columns.items()],
        "--alias": [f"{label}={meaning}" for label, meaning in (aliases.region | aliases.sex | aliases.age).items()],
        "--keep": [f"{column}={value}" for column, value in options.keep.items()],
        "--skip": options.skip,
        "--level-names": [",".join(options.level_names)] if options.level_names else [],
    }
    return flags + [word for flag, values in listed.items() for value in values for word in (flag, value)]


def remedy_for(label: str, dimension: str) -> Remedy:
    """A label that is not understood is a statistic to skip, or needs its meaning."""
    is_statistic = re.search(
        r"\b(median\w*|mean|average|media|medi[oa]|ratio|razao|index|indice|rate|taxa)\b|%", fold_text(label)
    )
    flags = ["--skip", label] if is_statistic else ["--alias", f"{label}={dimension.upper()}"]
    return Remedy(flags, {"skip": [label]})


def has_blanks(flags: list[str]) -> bool:
    return any(re.search(r"(^|=)(SEX|YEAR|CODE|MM-DD|MARK|ORDER|NAME|HEADER|VALUE|AGE\+?)$", word) for word in flags)
