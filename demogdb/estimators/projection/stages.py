"""A birth-pulse model of both sexes by stage, counted just after the births (Caswell 2001, section 2.4)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import logit

from demogdb.common.result import Floats
from demogdb.common.vocabulary import Counted
from demogdb.estimators.core.tuning import UNSETTLED_START
from demogdb.estimators.hidden_markov.arrays import Numbers, exp, matmul

# The rates that may differ between seasons. A shift of one is added to the logit of all its stages.
RATES = ("first-year survival", "juvenile survival", "adult survival", "recruitment", "later births")
FIRST_YEAR, JUVENILE, ADULT, RECRUITMENT, LATER_BIRTHS = range(len(RATES))
_EDGE = 1e-9


@dataclass(frozen=True)
class StageModel:
    """`table` has a row for each stage of a female, the newborn first.

    survival: to the next season. birth: the chance that she then gives birth, to `litter` young.
    cease: that she stops for good instead. on_birth, on_waiting, on_ceasing: the row that she moves to.
    adult: she survives as adults do. mother: she has bred.
    Males follow, by age, and survive as their sisters do. Half of the young are of each sex.
    """

    table: pd.DataFrame

    @cached_property
    def _both_sexes(self) -> pd.DataFrame:
        females = self.table.assign(female=True)
        males = females.iloc[: int(females["adult"].argmax()) + 1].assign(female=False, mother=False)
        onward = len(females) + np.arange(1, len(males) + 1).clip(max=len(males) - 1)
        males = males.assign(birth=0.0, cease=0.0, on_birth=onward, on_waiting=onward, on_ceasing=onward)
        return pd.concat([females, males], ignore_index=True)

    @cached_property
    def _columns(self) -> dict[str, Numbers]:
        return {str(name): column.to_numpy() for name, column in self._both_sexes.items()}

    @cached_property
    def _newborn(self) -> Floats:
        return np.isin(np.arange(len(self._both_sexes)), [0, len(self.table)]).astype(np.float64)

    @cached_property
    def _age_class(self) -> Numbers:
        return np.select([self._newborn > 0, self._columns["adult"]], [FIRST_YEAR, ADULT], JUVENILE)

    @cached_property
    def _outcomes(self) -> Floats:
        """(fates, from, to): the animals that one leaves if she gives birth, waits or ceases."""
        own, each = self._columns, np.eye(len(self._newborn))
        outcomes = np.array([each[own[name]] for name in ("on_birth", "on_waiting", "on_ceasing")])
        outcomes[0] += np.outer(own["litter"], self._newborn / 2)
        return outcomes

    def _fates(self, shifts: Numbers) -> Numbers:
        """(fates, stages, columns), from a shift of each of RATES in each column."""
        own = self._columns
        survival, birth = (
            1 / (1 + exp(-logit(own[name].clip(_EDGE, 1 - _EDGE))[:, None] - shifts[rate]))
            for name, rate in (
                ("survival", self._age_class),
                ("birth", np.where(own["mother"], LATER_BIRTHS, RECRUITMENT)),
            )
        )
        cease = own["cease"][:, None]
        return np.asarray(
            survival * np.array([(1 - cease) * birth, (1 - cease) * (1 - birth), cease + 0 * birth])
        )

    def _next(self, fates: Numbers, numbers: Numbers) -> Numbers:
        outcomes = self._outcomes.reshape(-1, len(numbers))
        return matmul(outcomes.T, (fates * numbers).reshape(len(outcomes), -1))

    def _matrices(self, fates: Floats) -> Floats:
        """(columns, to, from)."""
        return np.asarray(np.einsum("fic,fij->cji", fates, self._outcomes))

    def tables(self) -> dict[str, pd.DataFrame]:
        """Of females: `transitions`, and `fecundity` in daughters, from each column's stage to each row's."""
        names, females = self.table["stage"].tolist(), len(self.table)
        transitions = self._matrices(self._fates(np.zeros((len(RATES), 1))))[0, :females, :females]
        daughters = transitions * self._newborn[:females, None]
        parts = {"transitions": transitions - daughters, "fecundity": daughters}
        return {name: pd.DataFrame(m, names, names).reset_index(names="stage") for name, m in parts.items()}

    def _settled(self, fates: Floats) -> tuple[Floats, Floats]:
        """Lambda, and the stable shares of the females, in each column."""
        females = len(self.table)
        roots, vectors = np.linalg.eig(self._matrices(fates)[:, :females, :females])
        column, largest = np.arange(len(roots)), roots.real.argmax(axis=1)
        shares = vectors[column, :, largest].real
        return roots[column, largest].real, shares.T / shares.sum(axis=1)

    def quantities(self, shifts: Floats) -> dict[str, Floats]:
        """Of the stable population, for each column of shifts: the logits of survival, and other logs."""
        fates, females = self._fates(shifts), len(self.table)
        growth, shares = self._settled(fates)
        mothers = shares * self._columns["mother"][:females, None]
        surviving = (fates[:, :females].sum(axis=0) * mothers).sum(axis=0)
        natality = np.log(self._columns["litter"][:females] @ (fates[0, :females] * mothers) / surviving)
        return {
            "lambda": np.log(growth),
            "adult_survival": logit(surviving / mothers.sum(axis=0)),
            "first_year_survival": logit(fates[:, 0].sum(axis=0)),
            "natality": natality,
        }

    @cached_property
    def typical(self) -> Floats:
        """Each of RATES, as its mean over the stable population."""
        own, females = self._columns, len(self.table)
        breeding = np.where(own["mother"], LATER_BIRTHS, np.where(own["birth"] > 0, RECRUITMENT, -1))
        rate, chance = (
            np.concatenate([part[:females] for part in pair])
            for pair in ((self._age_class, breeding), (own["survival"], own["birth"]))
        )
        weights = (rate == np.arange(len(RATES))[:, None]) * np.tile(self._start[:females], 2)
        return np.asarray(
            ((weights @ chance + _EDGE) / (weights.sum(axis=1) + 2 * _EDGE)).clip(1e-4, 1 - 1e-4)
        )

    @cached_property
    def _start(self) -> Floats:
        """The stable shares, with as many newborn males as females."""
        fates, females = self._fates(np.zeros((len(RATES), 1))), len(self.table)
        (growth,), shares = self._settled(fates)
        matrix = self._matrices(fates)[0]
        left = growth * np.eye(len(matrix) - females) - matrix[females:, females:]
        # Males that outlive a falling population have no stable share, and the nearest will do.
        males = np.abs(np.linalg.lstsq(left, matrix[females:, :females] @ shares[:, 0], rcond=1e-3)[0])
        return np.append(shares[:, 0].clip(0), males)

    def counting(self, counted: Counted) -> Floats:
        """1 for the stages that such a count takes in."""
        adult, female = self._columns["adult"], self._columns["female"]
        weights = {
            "young": self._newborn,
            "non-young": 1 - self._newborn,
            "adults": adult,
            "females": adult & female,
        }
        return np.asarray(weights.get(counted, 1 + 0 * self._newborn), dtype=float)

    def project(self, shifts: Numbers) -> Numbers:
        """(seasons, stages, columns) from the stable shares, given shifts by (RATES, steps, columns)."""
        numbers = [self._start[:, None] + 0 * shifts[0, 0]]
        for step in range(shifts.shape[1]):
            numbers.append(self._next(self._fates(shifts[:, step]), numbers[-1]))
        return np.array(numbers)

    def tallies(self, shifts: Floats) -> tuple[Floats, Floats, Floats]:
        """Of females, as `contributions` takes them."""
        numbers = self.project(shifts)[:-1] * self._columns["female"][:, None]
        fates = self._fates(shifts.reshape(len(RATES), -1)).reshape(
            3, -1, *shifts.shape[1:]
        ) * numbers.swapaxes(0, 1)
        by_class = self._age_class == np.arange(3)[:, None]
        return (
            np.tensordot(by_class, numbers.swapaxes(0, 1), 1),
            np.tensordot(by_class, fates.sum(axis=0), 1),
            np.tensordot(self._columns["litter"] / 2, fates[0], 1),
        )

    def demographic_covariance(self, shifts: Floats, counting: Floats, sizes: Floats) -> Floats:
        """Of the logs of what each row of `counting` takes in, by season and then by row.

        sizes: by season, the animals for each one of the projection. This is the Kalman filter's prediction
        (Besbeas et al. 2002), with binomial survival, births and sexes, carried through every season.
        """
        numbers, fates, rows = self.project(shifts[..., None])[..., 0], self._fates(shifts), len(counting)
        litter, sex = self._columns["litter"], self._newborn / 2
        state = np.diag(numbers[0] / sizes[0] + (UNSETTLED_START * numbers[0]) ** 2)
        # The covariance of the present numbers with each log count so far.
        linked, covariance = np.zeros((len(state), 0)), np.zeros((len(numbers) * rows,) * 2)
        for season, matrix in enumerate([*self._matrices(fates), None]):
            slopes = counting / (counting @ numbers[season])[:, None]
            linked = np.hstack([linked, state @ slopes.T])
            covariance[season * rows : (season + 1) * rows, : (season + 1) * rows] = slopes @ linked
            if matrix is not None:
                taken = fates[..., season] * numbers[season]
                noise = np.einsum("fi,fij,fik->jk", taken, self._outcomes, self._outcomes, optimize=True)
                noise += taken[0] @ (litter - 1) * np.outer(sex, sex) - (matrix * numbers[season]) @ matrix.T
                noise += taken[0] @ litter * (np.diag(sex) - np.outer(sex, sex))
                linked, state = matrix @ linked, matrix @ state @ matrix.T + noise / sizes[season + 1]
        return np.tril(covariance) + np.tril(covariance, -1).T
