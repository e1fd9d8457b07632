"""What a file leaves open: the doubts that outlast its import, and the questions that would settle them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from demogdb.common import quoting
from demogdb.common.cautions import Caution, Severity
from demogdb.formats.options import as_arguments

Options = Mapping[str, Any]
# Stands in a suggested command for what only the user can say.
CHOOSE = "CHOOSE"


@dataclass(frozen=True)
class Question:
    """`answers` gives the import options that each choice stands for.

    option: for a question with no choices, the option whose value is asked for.
    likely: the choice or value that the evidence favours.
    evident: no other is plausible, so `start --yes` takes it.
    """

    text: str
    answers: Mapping[str, Options] = field(default_factory=dict)
    option: str | None = None
    likely: str | None = None
    evident: bool = False

    @property
    def likeliest(self) -> Options:
        return {self.option: self.likely} if self.option else self.answers[self.likely or ""]

    @property
    def remedy(self) -> str:
        """Each choice with its options, the likeliest first."""
        choices = sorted(self.answers, key=lambda choice: choice != self.likely)
        return " ".join(f"If {choice}, give {spelled(self.answers[choice])}." for choice in choices)


@dataclass(frozen=True)
class Doubt:
    """The file was read by a convention that it may not follow.

    subject: the column, or whatever else tells this doubt from others with its code.
    severity: set only where the other reading could move an estimate.
    """

    code: str
    subject: str
    message: str
    remedy: str
    severity: Severity | None = "doubtful"
    question: Question | None = None
    row: int | None = None

    @classmethod
    def asking(
        cls, code: str, subject: str, question: Question, severity: Severity | None = "doubtful"
    ) -> "Doubt":
        """One whose remedies are the answers themselves, so that the two cannot differ."""
        return cls(code, subject, question.text, question.remedy, severity, question)

    def as_caution(self) -> Caution:
        return Caution(self.code, self.severity, self.message, self.remedy)


def spelled(options: Options) -> str:
    return quoting.command(as_arguments(options))


def flag(name: str, value: str) -> str:
    return f"--{name} {quoting.quoted(value)}"


def mapping(name: str, header: str, codes: Mapping[str, str] | None = None) -> dict[str, Any]:
    """The options that read a field from a column, with the meanings of its codes."""
    coded = tuple(f"{name}:{text}={meaning}" for text, meaning in (codes or {}).items())
    return {"map": (f"{name}={header}",)} | ({"code": coded} if coded else {})


def leaving(header: str) -> dict[str, Any]:
    return {"attribute": (header,)}


def coding(name: str, text: str, meanings: Any) -> Question:
    return Question(
        f"What does the {name} '{text[:60]}' mean?",
        {meaning: {"code": (f"{name}:{text}={meaning}",)} for meaning in meanings},
    )
