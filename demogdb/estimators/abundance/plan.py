"""Which abundance model to fit."""

from dataclasses import dataclass
from typing import Literal

from demogdb.errors import UsageError
from demogdb.estimators.abundance.surveys import YOUTH
from demogdb.estimators.hidden_markov.formulas import Formula, parse

Kind = Literal["open", "closed", "robust", "jolly-seber", "pradel"]
Emigration = Literal["none", "random", "markov"]

# The options that only some models have.
_APPLIES = {
    "phi": ("open", "robust", "jolly-seber", "pradel"),
    "entry": ("open",),
    "same_unseen": ("open",),
    "mixture": ("open", "closed", "robust", "jolly-seber"),
    "behaviour": ("closed", "robust"),
    "emigration": ("robust",),
    "transients": ("open", "robust", "jolly-seber"),
}


@dataclass(frozen=True)
class AbundancePlan:
    """resident: the formula for the share of new animals that stay, where there are transients.

    change: the first season of the later `period`.
    followed: in the robust design, count the marked through their histories, and not by each season alone.
    youth: the young have their own survival and detection, and share of residents.
    known_only: count only the animals that have been seen by each season.
    same_unseen: every group has the same number of animals that are never seen.
    """

    kind: Kind
    phi: str = "1"
    p: str = "1"
    entry: str = "1"
    mixture: bool = False
    behaviour: bool = False
    emigration: Emigration = "none"
    transients: bool = False
    resident: str = "opening"
    change: int | None = None
    followed: bool = False
    youth: bool = False
    known_only: bool = False
    same_unseen: bool = False

    def __post_init__(self) -> None:
        for name, kinds in _APPLIES.items():
            if getattr(self, name) != getattr(AbundancePlan, name) and self.kind not in kinds:
                raise UsageError(
                    f"--{name.replace('_', '-')} does not apply to the {self.kind} model, "
                    f"but to: {', '.join(kinds)}."
                )

    @property
    def classes(self) -> int:
        return 1 + self.mixture

    @property
    def formulas(self) -> dict[str, Formula]:
        """For each parameter that the model has."""
        terms = [self.p, *(name for name in ("mixture", "behaviour") if getattr(self, name))]
        texts = {
            "phi": None if self.kind == "closed" else self.phi,
            "p": "+".join(terms),
            "entry": self.entry if self.kind == "open" else None,
            "mixture_share": "1" if self.mixture else None,
            "resident": self.resident if self.transients else None,
            "leave": None if self.emigration == "none" else "1",
            "stay_away": "1" if self.emigration == "markov" else None,
        }
        if self.youth:
            texts |= {name: f"{texts[name]}+{YOUTH}" for name in ("phi", "p", "resident") if texts[name]}
        return {name: formula_of(text, name) for name, text in texts.items() if text is not None}

    def varies(self, parameter: str) -> bool:
        """Whether it is free in each season."""
        formula = self.formulas.get(parameter)
        return formula is not None and not {"time", "occasion"}.isdisjoint(formula.fixed.variables)

    def __str__(self) -> str:
        parts = [f"{name}({f})" for name, f in self.formulas.items() if name in ("phi", "p", "entry")]
        if self.emigration != "none":
            parts.append(f"{self.emigration} emigration")
        return " ".join([f"{self.kind}:", *parts]) + (" transients" if self.transients else "")


def formula_of(text: str, parameter: str) -> Formula:
    if "," in text:
        raise UsageError(f"--{parameter} takes one formula. To have one chosen, use --auto.")
    return parse(text, f"--{parameter}")
