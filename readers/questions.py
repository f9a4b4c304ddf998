"""Errors that the user can settle with a flag, such as an ambiguous decimal mark.

A file may raise several such questions. So that one error can list them all, the file is read again with a trial
answer to each.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from ..schemas.errors import InputError
from ..schemas.shell import shell_join
from .options import ReadOptions

Result = TypeVar("Result")
# Each question costs another reading of the file.
_MOST_QUESTIONS = 8


@dataclass(frozen=True)
class Remedy:
    """How to settle a question.

    Attributes
    ----------
    flags : list of str
        The words to add to the command.
    trial : dict
        Options that let the reading continue, to find any further questions. Nothing that is read with them is kept.
        They mean exactly what the flags mean, unless the flags have a placeholder.
    has_placeholder : bool
        Whether the flags have a word in capitals, such as CODE, for the user to replace.
    """

    flags: list[str]
    trial: dict[str, Any] = field(default_factory=dict)
    has_placeholder: bool = False


class Question(InputError):
    """The file leaves something open, and a flag would settle it."""

    def __init__(self, message: str, remedy: Remedy) -> None:
        super().__init__(message)
        self.remedy = remedy


class Contradiction(InputError):
    """The file says that it is not what the command says it is."""


class UnansweredQuestions(InputError):
    """All the questions about one file, with the flags that would settle them."""

    def __init__(self, questions: list[Question]) -> None:
        lines = [str(question) for question in questions]
        if len(questions) > 1:
            lines.insert(0, f"{len(questions)} things need an answer.")
        self.causes = "\n  ".join(lines)
        self.flags: list[str] = []
        for question in questions:
            self.flags += question.remedy.flags
        self.has_placeholder = any(question.remedy.has_placeholder for question in questions)
        super().__init__(f"{self.causes}\nAdd to the command: {shell_join(self.flags)}")


def row_question(file_name: str, row_number: object, cause: str, remedy: Remedy) -> Question:
    """Return the question that one row of a file raises."""
    return Question(f"{file_name}, row {row_number}: {cause}", remedy)


def _merge(current: Any, added: Any) -> Any:
    """Add to an option. Dictionaries are merged, lists are extended, and any other value is replaced."""
    if isinstance(added, dict):
        return current | {key: _merge(current.get(key), value) for key, value in added.items()}
    if isinstance(added, list):
        return current + added
    return added


def read_or_ask(read: Callable[[ReadOptions], Result], options: ReadOptions) -> Result:
    """Return `read(options)`. If that raises a question, find the file's other questions and raise them together."""
    questions: list[Question] = []
    while len(questions) < _MOST_QUESTIONS:
        try:
            result = read(options)
        except Question as question:
            is_repeated = str(question) in map(str, questions)
            if is_repeated:
                break
            # Its traceback would keep the whole file in memory during the next reading.
            questions.append(Question(str(question), question.remedy))
            if not question.remedy.trial:
                break
            options = ReadOptions.model_validate(_merge(options.model_dump(), question.remedy.trial))
        except InputError as error:
            if not questions or isinstance(error, Contradiction):
                raise
            unanswered = UnansweredQuestions(questions)
            if unanswered.has_placeholder:
                break  # a made-up answer may have caused this error, so it is not reported
            # The flags were tried exactly as they would be suggested, so the command would be refused.
            raise InputError(f"{unanswered.causes}\nBut even with that, it would be refused: {error}") from None
        else:
            if not questions:
                return result
            break
    raise UnansweredQuestions(questions)
