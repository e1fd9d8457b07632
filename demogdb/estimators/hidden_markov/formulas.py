"""Model formulas such as `sex*time + weight`. The text is parsed here and never evaluated."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

from demogdb.errors import UsageError

_Product = frozenset[str]

_NAME = r"[^\W\d][\w.]*|`[^`]+`"
_TOKEN = re.compile(rf"random\(\s*(?:time|season)\s*\)|factor\(\s*(?:{_NAME})\s*\)|{_NAME}|\d+|\S")
_SYNONYMS = {"Time": "trend", "season": "time", "tsm": "since_marking", "stratum": "state", ".": "1"}
RANDOM = "random(time)"
# Whether an animal was resighted at the survey before: trap dependence.
PREVIOUS = "previous"
_LONGEST = 500
_MOST_BRACKETS = 30
_MOST_VARIABLES = 8
_MOST_TERMS_TO_SIMPLIFY = 10


@dataclass(frozen=True)
class Formula:
    """Each term multiplies some variables. There is always an intercept besides.

    The term `random(time)` is a normal effect of each season, which one number may multiply.
    """

    terms: tuple[tuple[str, ...], ...] = ()

    @property
    def variables(self) -> list[str]:
        return variables_of([self])

    @property
    def fixed(self) -> "Formula":
        return Formula(tuple(term for term in self.terms if RANDOM not in term))

    def __str__(self) -> str:
        return "+".join(":".join(term) for term in self.terms) or "1"


def variables_of(formulas: Iterable[Formula]) -> list[str]:
    names = (name for formula in formulas for term in formula.terms for name in term)
    return list(dict.fromkeys("time" if name == RANDOM else name for name in names))


def column_of(variable: str) -> str:
    """The covariate behind a variable: `colony` for `factor(colony)`."""
    return variable[7:-1] if variable.startswith("factor(") else variable


def parse(text: str, flag: str = "A formula") -> Formula:
    return parse_candidates(text, flag, select=False)[0]


def parse_candidates(text: str, flag: str, *, select: bool) -> list[Formula]:
    """One formula; or, when selecting, those listed with commas, or one and all its simplifications."""
    if len(text) > _LONGEST or text.count("(") > _MOST_BRACKETS:
        raise UsageError(f"{flag} may have at most {_LONGEST} characters and {_MOST_BRACKETS} brackets.")
    listed = [_Parser(part, flag).formula() for part in re.split(r",(?=(?:[^`]*`[^`]*`)*[^`]*$)", text)]
    if len(listed) > 1 and not select:
        raise UsageError(f"{flag} lists several formulas. Add --select to compare them.")
    if select and len(listed) == 1:
        return list(_simplifications(listed[0], flag))
    return list(dict.fromkeys(listed))


def _simplifications(formula: Formula, flag: str) -> Iterator[Formula]:
    """Every subset of the terms in which an interaction keeps its parts."""
    if len(formula.terms) > _MOST_TERMS_TO_SIMPLIFY:
        raise UsageError(f"{flag} has too many terms to try every subset. List the candidates with commas.")
    for size in range(len(formula.terms) + 1):
        for kept in combinations(formula.terms, size):
            dropped = set(formula.terms) - set(kept)
            if not any(set(part) < set(term) for part in dropped for term in kept):
                yield Formula(kept)


class _Parser:
    """`:` binds before `*`, and `*` before `+`, as in R."""

    def __init__(self, text: str, flag: str) -> None:
        self.text, self.flag = text, flag
        self.tokens = _TOKEN.findall(text.strip().removeprefix("~"))[::-1]
        self.names: list[str] = []

    def formula(self) -> Formula:
        terms = self.sum()
        if self.tokens:
            raise self.fault(self.tokens[-1])
        if len(random := {term for term in terms if RANDOM in term}) > 1 or any(len(t) > 2 for t in random):
            raise UsageError(f"{self.flag} can have {RANDOM} once, as in age+{RANDOM}.")
        ordered = sorted(dict.fromkeys(term for term in terms if term), key=len)
        return Formula(tuple(tuple(sorted(term, key=self.names.index)) for term in ordered))

    def sum(self) -> list[_Product]:
        terms = self.crossing()
        while self.take("+"):
            terms += self.crossing()
        return terms

    def crossing(self) -> list[_Product]:
        terms = self.interaction()
        while self.take("*"):
            right = self.interaction()
            terms = list(dict.fromkeys([*terms, *right, *(a | b for a in terms for b in right)]))
        return terms

    def interaction(self) -> list[_Product]:
        terms = self.atom()
        while self.take(":"):
            right = self.atom()
            terms = list(dict.fromkeys(a | b for a in terms for b in right))
        return terms

    def atom(self) -> list[_Product]:
        if self.take("("):
            terms = self.sum()
            if not self.take(")"):
                raise self.fault(self.tokens[-1] if self.tokens else None)
            return terms
        if not self.tokens:
            raise self.fault(None)
        token = self.tokens.pop()
        token = _SYNONYMS.get(token, token)
        if token == "1":
            return [frozenset()]
        if token.startswith("random("):
            name = RANDOM
        elif token.startswith("factor("):
            name = f"factor({column_of(token).strip().strip('`')})"
        elif re.fullmatch(_NAME, token):
            name = token.strip("`")
        else:
            raise self.fault(token)
        if name not in self.names:
            self.names.append(name)
        if len(self.names) > _MOST_VARIABLES:
            raise UsageError(f"{self.flag} names more than {_MOST_VARIABLES} variables.")
        return [frozenset([name])]

    def take(self, symbol: str) -> bool:
        return bool(self.tokens and self.tokens[-1] == symbol and self.tokens.pop())

    def fault(self, token: str | None) -> UsageError:
        where = "ends too soon" if token is None else f"cannot be read at '{token}'"
        return UsageError(
            f"{self.flag} '{self.text}' {where}. Write 1 for a constant, or names joined by +, : or *, "
            "such as sex+time. Put a name with spaces between backticks."
        )
