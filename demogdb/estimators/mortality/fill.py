"""The paper's iterative fill of ages that were missed or under-sampled."""

from dataclasses import dataclass, replace

import numpy as np

from demogdb.common.result import Bools, Floats, Ints
from demogdb.common.spans import format_numbers
from demogdb.errors import NotEstimableError
from demogdb.estimators.mortality.ages import AgeEvidence
from demogdb.estimators.mortality.search import SilerProblem, best_of

# The paper's first guess at yearly survival through the filled ages.
FIRST_GUESS = 0.95
# The fill creeps along the likelihood's ridge for ever, so it stops once no class moves by more than this.
SETTLED = 0.002
MOST_ROUNDS = 50


@dataclass(frozen=True)
class Fill:
    """evidence: the sample with first guesses. filled: which of its classes are not data.

    newborns: the age-0 animals born to each animal of each class, if age 0 is filled from birth rates.
    """

    evidence: AgeEvidence
    filled: Bools
    newborns: Floats | None

    def run(self, problem: SilerProblem, starts: Floats) -> tuple[Floats, Floats, Ints]:
        """For each data set: the fitted point, the completed counts, and the rounds taken."""
        term, counts = self.evidence.likelihood, self._guessed(problem.counts[0])
        points = best_of(replace(problem, counts=(counts,)), starts)[0]
        rounds = np.zeros(len(counts), dtype=np.int64)
        moving = np.arange(len(counts))
        while len(moving) and rounds.max() < MOST_ROUNDS:
            old = counts[moving]
            expected = term.shares(points[moving]) @ term.members.T * old.sum(axis=1, keepdims=True)
            counts[moving] = self._with_newborns(np.where(self.filled, expected, old))
            points[moving] = best_of(replace(problem, counts=(counts,)), points[moving, None], sets=moving)[0]
            rounds[moving] += 1
            moving = moving[(np.abs(counts[moving] - old) > SETTLED * old).any(axis=1)]
        return points, counts, rounds

    def resampled(self, generator: np.random.Generator, size: int) -> SilerProblem:
        """Only the animals that were really aged are resampled."""
        observed = replace(self.evidence.likelihood, counts=self.evidence.sample.count * ~self.filled)
        return replace(self.evidence.problem, counts=(observed.resample(generator, size),))

    def _guessed(self, counts: Floats) -> Floats:
        """Each filled age from the next one observed, or failing that the last."""
        sample = self.evidence.sample
        anchors = np.flatnonzero(~self.filled & np.isfinite(sample.last) & (sample.count > 0))
        anchor = anchors[np.minimum(np.searchsorted(sample.first[anchors], sample.first), len(anchors) - 1)]
        per_year = counts[:, anchor] / (sample.last - sample.first + 1)[anchor]
        guess = per_year * FIRST_GUESS ** (sample.first - sample.first[anchor])
        return self._with_newborns(np.where(self.filled, guess, counts))

    def _with_newborns(self, counts: Floats) -> Floats:
        if self.newborns is not None:
            counts[:, 0] = counts @ self.newborns
        return counts


def plan_fill(evidence: AgeEvidence, ages: list[int], birth_rates: dict[float, float]) -> Fill:
    """Age 0, if it is listed or was not sampled, is the sum of n(x+1) B(x) wherever birth rates are known."""
    sample = evidence.sample
    from_births = any(birth_rates.values()) and (0 in ages or evidence.youngest > 0)
    wanted = np.array(sorted({*ages, 0} if from_births else set(ages)), dtype=float)
    replaced = sample.members(wanted).sum(axis=1) > 0
    if (replaced & (sample.first < sample.last)).any():
        raise NotEstimableError(
            "--fill-ages reaches into a class that is open or wider than a year.", "Fill only single ages."
        )
    kept = sample.where(~replaced)
    if not (kept.count[np.isfinite(kept.last)] > 0).any():
        raise NotEstimableError("--fill-ages leaves no observed age to fill from.", "Fill fewer ages.")
    sample = kept.adding(wanted, wanted, np.ones(len(wanted)))
    newborns = None
    if from_births:
        mothers = np.array([age + 1 for age, rate in birth_rates.items() if rate and age < sample.oldest])
        single = sample.first == sample.last
        if len(lacking := np.setdiff1d(mothers, sample.first[single])):
            raise NotEstimableError(
                "The number of newborns needs a count at each single age of mothers, and "
                f"{format_numbers(lacking)} has none.",
                "Add those ages to --fill-ages.",
            )
        newborns = np.array([birth_rates.get(age - 1, 0.0) for age in sample.first])
    return Fill(replace(evidence, sample=sample), np.isin(sample.first, wanted), newborns)
