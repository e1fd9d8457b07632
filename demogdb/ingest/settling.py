"""Reading a file again and again, until each of its questions is answered or known to be open."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from demogdb.common import quoting
from demogdb.common.options import build
from demogdb.errors import Problem, RefusedFileError, by_kind
from demogdb.formats.batch import Batch
from demogdb.formats.doubts import CHOOSE, Options, Question, spelled
from demogdb.formats.options import ImportOptions, as_arguments, chosen, joined
from demogdb.formats.questioning.examined import Elsewhere
from demogdb.formats.read import read_batch

# Given a question and its choices, returns one of them; or any text, where there are none.
Ask = Callable[[str, Sequence[str]], str]

_MOST_ROUNDS = 30
_CHOICES_LISTED = 8


@dataclass
class Step:
    """One import: files of one layout and the same columns."""

    layout: str
    paths: list[Path]
    options: dict[str, Any]
    skip_bad_rows: bool = False
    profile: str = ""
    batch: Batch | None = field(default=None, repr=False)
    asked: list[Question] = field(default_factory=list, repr=False)

    def arguments(self, population: str) -> list[str]:
        own = ["import", self.layout, *map(str, self.paths), "-p", population, *as_arguments(self.options)]
        return own + (["--skip-bad-rows"] if self.skip_bad_rows else []) + ["--save-profile", self.profile]


@dataclass
class Open:
    """What nobody was there to answer. `options` would settle it all, once each CHOOSE is filled in."""

    lines: list[str] = field(default_factory=list)
    options: dict[str, Any] = field(default_factory=dict)
    problems: list[Problem] = field(default_factory=list)
    files: list[str] = field(default_factory=list)

    def add(self, file: str, text: str, options: Options) -> None:
        self.files += [file] if file and file not in self.files else []
        self.lines.append(f"{file}: {text}" if file else text)
        self.options = joined(self.options, options)


class OpenQuestionsError(RefusedFileError):
    """The files could be read in several ways. `command` would settle them."""

    def __init__(self, left: Open, words: Sequence[str]) -> None:
        self.lines, self.command = left.lines, quoting.command([*words, *as_arguments(left.options)])
        super().__init__(", ".join(left.files), left.problems, self.command)
        self.args = (left, words)

    def __str__(self) -> str:
        told = [f"  {number}. {line}" for number, line in enumerate(self.lines, 1)]
        blanks = f", with your own answer for each {CHOOSE}" if CHOOSE in self.command else ""
        return "\n".join(
            [
                "Nothing was imported, since the files could be read in more than one way.",
                *told,
                f"Run this at a terminal to be asked. Or, for the likeliest answers, run this{blanks}:",
                f"    {self.command}",
            ]
        )


@dataclass
class Settler:
    """With no one to `ask`, it takes what is evident, and reads on as if the rest were answered."""

    ask: Ask | None
    tell: Callable[[str], None]
    left: Open = field(default_factory=Open)

    def settle(self, step: Step, elsewhere: Elsewhere, *, doubts: bool) -> None:
        """doubts: go on from what stops the reading to what only puts it in doubt."""
        for _ in range(_MOST_ROUNDS):
            refusal, raised = self._read(step, elsewhere, doubts)
            if not (questions := {q.text: (q, told) for q, told in raised if q not in step.asked}):
                break
            for question, told in sorted(questions.values(), key=lambda q: (len(q[0].text), q[0].text)):
                step.asked.append(question)
                answer = self._answer(step, question, told, refusal)
                step.options = chosen(joined(step.options, answer))
        if refusal is not None and not self.left.lines:
            raise refusal
        if doubts and refusal is None and step.batch is not None:
            self._settle_the_rest(step, step.batch)

    def _read(
        self, step: Step, elsewhere: Elsewhere, doubts: bool
    ) -> tuple[RefusedFileError | None, list[tuple[Question, str]]]:
        """Any refusal of the whole; and the next questions, each with the words that would explain it."""
        try:
            batch = read_batch(step.layout, step.paths, build(ImportOptions, step.options), 1, elsewhere)
        except RefusedFileError as refusal:
            step.batch, question = None, getattr(refusal.__cause__, "question", None)
            return refusal, [
                (question, "" if question.likely else str(refusal.problems[0]))
            ] if question else []
        step.batch = batch
        if batch.questions or not doubts:
            return None, [(question, "") for question in batch.questions]
        # One answer may put an end to the other doubts.
        return None, [
            (doubt.question, "" if doubt.message.endswith(doubt.question.text) else doubt.message)
            for doubt in batch.doubts
            if doubt.question and doubt.question not in step.asked
            if self.ask or doubt.severity or doubt.question.evident
        ][:1]

    def _answer(self, step: Step, question: Question, told: str, refusal: RefusedFileError | None) -> Options:
        name, text = (
            step.batch.file_name if step.batch else step.paths[0].name,
            f"{told} {question.text}".strip(),
        )
        if self.ask is not None:
            if told and refusal is None:
                self.tell(told)
            return _without_blanks(_asked(self.ask, question))
        if question.evident and question.likely:
            answer = question.likeliest
            self.tell(f"{name}: {text} Taken as {question.likely}: {spelled(answer)}.")
            self.left.options = joined(self.left.options, answer)
            return answer
        self.left.problems += refusal.problems if refusal else []
        if question.likely:
            few = dict(list(question.answers.items())[:_CHOICES_LISTED])
            answer = question.likeliest
            self.left.add(name, f"{text} {Question('', few, likely=question.likely).remedy}".strip(), answer)
            return {key: _first_guess(value) for key, value in answer.items()}
        if question.option:
            self.left.add(name, text, {question.option: CHOOSE})
            return {}
        first = next(iter(question.answers.values()))
        key, value = next(iter(first.items()))
        blank = (
            (f"{value[0].rpartition('=')[0]}={CHOOSE}".removeprefix("="),)
            if isinstance(value, tuple)
            else CHOOSE
        )
        others = [
            f"Or {spelled(own)} for {choice}." for choice, own in question.answers.items() if key not in own
        ]
        choices = ", ".join(
            [choice for choice, own in question.answers.items() if key in own][: 3 * _CHOICES_LISTED]
        )
        plain = value is not True
        self.left.add(name, " ".join([f"{text} ({choices})", *others]), {key: blank} if plain else first)
        return first

    def _settle_the_rest(self, step: Step, batch: Batch) -> None:
        problems = [*map(batch.located, batch.problems)]
        if problems and self.ask is not None:
            self.tell("\n".join(by_kind(problems, batch.file_name)))
            question = "Import the other rows, and write these to a file to be corrected?"
            step.skip_bad_rows = self.ask(question, ["yes", "no"]) == "yes"
        if problems and not step.skip_bad_rows:
            if not self.left.lines:
                raise RefusedFileError(batch.file_name, problems, batch.advice)
            self.left.problems += problems
            self.left.lines += [
                "To be corrected in the file: " + told for told in by_kind(problems, batch.file_name)
            ]
        for doubt in batch.doubts if self.ask is None else ():
            if doubt.severity and doubt.question is None:
                self.left.add(batch.file_name, f"{doubt.message} {doubt.remedy}", {})


def _asked(ask: Ask, question: Question) -> Mapping[str, Any]:
    if question.option is None:
        return question.answers[ask(question.text, list(question.answers))]
    while True:
        text = ask(question.text, []).strip()
        if question.option != "years_from":
            return {question.option: text}
        if text.isdecimal():
            return {question.option: int(text)}


def _without_blanks(answer: Options) -> Options:
    """A code that is left open is asked about in its turn."""
    return {
        **answer,
        "code": tuple(code for code in answer.get("code", ()) if not code.endswith(f"={CHOOSE}")),
    }


def _first_guess(value: Any) -> Any:
    return (
        tuple(entry.replace(f"={CHOOSE}", "=missing") for entry in value)
        if isinstance(value, tuple)
        else value
    )
