"""Each abundance model put together, with the numbers of animals that follow from it."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from demogdb.common.result import Bools, Floats, Ints
from demogdb.estimators.abundance import structures
from demogdb.estimators.abundance.cells import SurveyCells, free_values
from demogdb.estimators.abundance.likelihood import RECRUITS, UNSEEN, Counted, FirstSightings, Unseen
from demogdb.estimators.abundance.plan import AbundancePlan
from demogdb.estimators.abundance.surveys import MISSED, SEEN, Surveys, last_sighting
from demogdb.estimators.hidden_markov.arrays import Numbers, matmul
from demogdb.estimators.hidden_markov.cells import Rows, Table
from demogdb.estimators.hidden_markov.declaration import UNOBSERVED, Structure
from demogdb.estimators.hidden_markov.fitting import Fit, Peak, fit_model
from demogdb.estimators.hidden_markov.model import Usual
from demogdb.estimators.hidden_markov.trellis import Encounters

_USUAL_LOGITS = {"phi": 1.5, "entry": -1.5, "resident": 0.5, "leave": -1.5, UNSEEN: -0.7, RECRUITS: -1.7}


class Abundance(Counted):
    """A model of some surveys.

    labels: for each parameter, the rows of its design that are reported.
    estimable: the seasons whose numbers the model's form allows. known: the fewest that each can have had.
    """

    labels: dict[str, pd.DataFrame]

    def __init__(self, surveys: Surveys, plan: AbundancePlan, usual: Usual) -> None:
        self.surveys, self.plan, self.seasons = surveys, plan, len(surveys.seasons)
        self.estimable: Bools = surveys.seen.sum(axis=0) > 0
        self.known: Floats = surveys.known_alive(residents=plan.transients)
        self._assemble(usual)

    @property
    def has_recaptures(self) -> Bools:
        """By season. Where detection has a level of its own in each, nothing else can show it."""
        surveys, p = self.surveys, self.plan.formulas["p"]
        if self.plan.kind == "closed" or {"time", "occasion"}.isdisjoint(p.variables):
            return np.ones(self.seasons, dtype=bool)
        seen = surveys.by_season == SEEN
        sightings = np.bincount(surveys.season_of, surveys.counts @ (surveys.events == SEEN), self.seasons)
        again = sightings - surveys.counts @ seen
        if self.plan.kind != "robust" or self.plan.followed:
            known = surveys.first[:, None] < np.arange(self.seasons)
            known[:, 0] = surveys.last > 0
            again += surveys.counts @ (seen & known)
        return np.asarray(again > 0)

    def _assemble(self, usual: Usual) -> None:
        """Make its cells, designs and terms."""
        raise NotImplementedError

    def numbers(self, theta: Numbers) -> Numbers:
        """(seasons, columns)."""
        raise NotImplementedError

    def with_transients(self, theta: Numbers) -> Numbers:
        """All that were there in each season, if a transient is seen as easily as a resident."""
        seen = self.surveys.seen.sum(axis=0)[:, None]
        passing = matmul(self.ending_in([structures.PASSING], self.seasons).T, self.taken(theta))
        return np.asarray(self.numbers(theta) * seen / (seen - passing + 1e-9))

    def prediction_covariance(self, point: Floats) -> Floats:
        """Of the real numbers around those, were the parameters known."""
        return np.zeros((self.seasons, self.seasons))

    def _seasonal(
        self, structure: Structure, encounters: Encounters, p: Floats, **traits: Ints
    ) -> SurveyCells:
        """p: by season and survey, NaN unless it is fixed."""

        def fixed(table: Table) -> dict[str, Floats]:
            return {"p": np.repeat(p[table["occasion"]], self.plan.classes, axis=1)}

        traits = {"group": self.surveys.group_by_season} | traits
        return SurveyCells(self.surveys, self.plan, structure, encounters, traits, fixed)

    @property
    def _encounters(self) -> Encounters:
        surveys = self.surveys
        end = np.where(surveys.removed, surveys.last, self.seasons - 1)
        return Encounters(surveys.by_season, surveys.first, end, surveys.counts)

    def _certain_where_confounded(self) -> Floats:
        """Detection is fixed at 1 where only its product with another rate shows. Those numbers are lost."""
        plan, p = self.plan, np.full((self.seasons, 1), np.nan)
        if plan.varies("p") and plan.varies("phi") and plan.kind != "pradel":
            p[-1], self.estimable[-1] = 1, False
        if plan.varies("p") and plan.varies("entry"):
            p[0], self.estimable[0] = 1, False
        return p


class _Followed(Abundance):
    """The marked are followed through their histories, and each new animal stands for 1 / p."""

    @cached_property
    def _here(self) -> Floats:
        return self.ending_in(structures.HERE, self.seasons)

    @cached_property
    def _new(self) -> Bools:
        """The kinds that are a resident's first sighting."""
        trellis = self.trellis
        return np.asarray(trellis.structure.paths.first[trellis.path] & self._here.any(axis=1))

    def _detection(self, theta: Numbers) -> Numbers:
        """For each of those kinds, in the whole season."""
        raise NotImplementedError

    def _stands_for(self, theta: Numbers) -> Numbers:
        worth = np.ones((len(self._new), theta.shape[1]), dtype=theta.dtype)
        worth[self._new] = 1 if self.plan.known_only else 1 / self._detection(theta)
        return worth

    def joined(self, point: Floats) -> Floats:
        """By season, the residents seen for the first time."""
        return np.asarray((self.taken(point) * self._new) @ self._here)

    def numbers(self, theta: Numbers) -> Numbers:
        return matmul(self._here.T, self.taken(theta) * self._stands_for(theta))

    def prediction_covariance(self, point: Floats) -> Floats:
        worth = self._stands_for(point[:, None])
        sampling = self._here.T @ (self.taken(point[:, None]) * worth * (worth - 1))
        return self.covariance(point, self._here * worth) + np.diag(sampling[:, 0])


class JollySeber(_Followed):
    """Entries are left free, so the likelihood is that of what follows each first sighting."""

    def _assemble(self, usual: Usual) -> None:
        surveys, plan, structure = self.surveys, self.plan, structures.from_first_sighting(self.plan)
        cells = self._seasonal(structure, self._encounters, self._certain_where_confounded())
        group, season = np.indices((len(surveys.groups), self.seasons)).reshape(2, -1)

        def every_season(name: str) -> Rows:
            """Pradel's term bears on detection in each, the first included."""
            places, used = cells.rows(name, {"occasion": season, "entering": season < 0, "group": group})
            return Rows(
                places, used | (surveys.surveyed[season, None] & (name == "p" and plan.kind == "pradel"))
            )

        designs, self.labels = cells.shared_designs(every_season)
        recruits = {RECRUITS: free_values(RECRUITS, 1)} if plan.kind == "pradel" else {}
        Counted.__init__(self, cells, designs | recruits, usual)
        cell, path, design = self.trellis.cell[self._new], self.trellis.path[self._new], designs["p"]
        # The first states are the classes of the mixture, which are also the slots of p.
        self._p_rows = design.rows[0][cell, structure.paths.target[path]]
        known = design.has_data if "time" in plan.formulas["p"].variables else design.determined
        self.estimable[self.kinds["occasion"][self._new][~known[self._p_rows]]] = False

    def _detection(self, theta: Numbers) -> Numbers:
        logits = self.designs["p"].logits(theta[self.parts["p"]], self._p_rows)
        return np.asarray(1 / (1 + np.exp(-logits)))


class Pradel(JollySeber):
    def _assemble(self, usual: Usual) -> None:
        super()._assemble(usual)
        self._term = FirstSightings(self, self.surveys.new, self.surveys.calendar)
        self.terms = [self._term]

    def log_growth(self, theta: Numbers) -> Numbers:
        phi, _, recruits = self._term.rates(theta)
        shares, years = (
            self.surveys.new.sum(axis=1) / self.surveys.new.sum(),
            np.diff(self.surveys.calendar.times),
        )
        return np.asarray(shares @ np.average(np.log(phi[:, 1:] + recruits), axis=1, weights=years))[None]


class Popan(Abundance):
    """With a smooth entry, numbers are the model's expected ones, as in MARK. Where entry is free in each
    season, or transients or removals make seasons differ, they are those expected given the histories."""

    def _assemble(self, usual: Usual) -> None:
        surveys, plan, seasons = self.surveys, self.plan, np.arange(self.seasons)
        structure, p = structures.superpopulation(plan, self.seasons), self._certain_where_confounded()
        groups, (events, first, end, counts) = np.arange(len(surveys.groups)), self._encounters
        missed = np.where(surveys.surveyed, MISSED, UNOBSERVED)

        def cells(events: Ints, group: Ints, end: Ints, counts: Floats) -> SurveyCells:
            """With an occasion before the first season, on which entries are drawn."""
            padded = Encounters(np.pad(events, ((0, 0), (1, 0))), 0 * end, end + 1, counts)
            return self._seasonal(structure, padded, p, group=group[:, None], occasion=np.append(0, seasons))

        def one_each(history: Ints) -> SurveyCells:
            return cells(
                np.tile(history, (len(groups), 1)), groups, 0 * groups + seasons[-1], np.ones(len(groups))
            )

        seen = cells(np.where(seasons < first[:, None], missed, events), surveys.group, end, counts)
        never, anyone = one_each(missed), one_each(np.full(self.seasons, UNOBSERVED))
        designs, self.labels = seen.shared_designs(never.rows_without_data, anyone.rows_without_data)
        Counted.__init__(
            self, seen, designs | {UNSEEN: free_values(UNSEEN, 1 if plan.same_unseen else len(groups))}, usual
        )
        self.seen = surveys.new.sum(axis=1)
        self.unseen = Unseen(never, self.designs, 1, self.seen, -float(gammaln(surveys.new + 1).sum()))
        self.terms = [self.unseen]
        self.smooth = not (
            "time" in plan.formulas["entry"].variables or plan.transients or surveys.removed.any()
        )
        self._counted: Sequence[Counted] = [self, self.unseen]
        if self.smooth:
            self._counted, self.known = [Counted(anyone, self.designs, part=2)], 0 * self.known
        self._here = [part.ending_in(structures.HERE, self.seasons) for part in self._counted]

    def superpopulation(self, theta: Numbers) -> Numbers:
        """By group."""
        return np.asarray(self.seen[:, None] + self.unseen.unseen(theta))

    def numbers(self, theta: Numbers) -> Numbers:
        taken = [part.taken(theta) for part in self._counted]
        if self.smooth:
            taken[0] = taken[0] * self.superpopulation(theta)[self._counted[0].kinds["group"]]
        return np.asarray(sum(matmul(here.T, own) for here, own in zip(self._here, taken, strict=True)))

    def prediction_covariance(self, point: Floats) -> Floats:
        if self.smooth:
            return super().prediction_covariance(point)
        return np.asarray(
            sum(part.covariance(point, here) for part, here in zip(self._counted, self._here, strict=True))
        )


class Closed(Abundance):
    """Each season is a closed population. The robust design adds the seasons' history, as MARK does."""

    def _assemble(self, usual: Usual) -> None:
        surveys, plan, structure = self.surveys, self.plan, structures.closed(self.plan)
        animal, season = np.nonzero(surveys.by_season == SEEN)
        parts = [self._within(structure, surveys.group[animal], season, animal)]
        if plan.kind == "robust":
            most = surveys.occasions.max()
            p = np.where(np.arange(most) < surveys.occasions[:, None], np.nan, 0)
            parts.insert(0, self._seasonal(structures.from_first_sighting(plan, most), self._encounters, p))
        group, self._season = np.nonzero(np.tile(surveys.surveyed, (len(surveys.groups), 1)))
        never = self._within(structure, group, self._season, None)
        designs, self.labels = parts[0].shared_designs(*(c.rows for c in parts[1:]), never.rows_without_data)
        Counted.__init__(self, parts[0], designs | {UNSEEN: free_values(UNSEEN, len(group))}, usual)
        self._unseen = Unseen(never, self.designs, len(parts), surveys.seen[group, self._season])
        self.terms = [self._unseen, *(Counted(within, self.designs, part=1) for within in parts[1:])]
        self._seen = surveys.seen.sum(axis=0)
        passing: list[Hashable] = [structures.PASSING]
        self._passing = self.ending_in(passing, self.seasons) / np.maximum(self._seen, 1)
        self.known = self._seen - plan.transients * (surveys.known_alive(residents=False) - self.known)

    def _within(self, structure: Structure, group: Ints, season: Ints, animal: Ints | None) -> SurveyCells:
        """A history over the occasions of each of these seasons: that animal's, or else all misses."""
        surveys, total = self.surveys, len(self.surveys.season_of)
        step, end = np.arange(surveys.occasions.max()), surveys.occasions[season] - 1
        occasion = np.minimum(np.searchsorted(surveys.season_of, season)[:, None] + step, total - 1)
        held = step <= end[:, None]
        events, counts = np.full(occasion.shape, MISSED), np.ones(len(season))
        if animal is not None:
            events, counts = (
                np.where(held, surveys.events[animal[:, None], occasion], MISSED),
                surveys.counts[animal],
            )
            events[(events == UNOBSERVED) & (step < np.argmax(events == SEEN, axis=1)[:, None])] = MISSED
            end = np.where(
                surveys.removed[animal] & (surveys.last[animal] == season), last_sighting(events), end
            )
        traits = {"group": group[:, None], "occasion": season[:, None], "survey": occasion}
        return SurveyCells(surveys, self.plan, structure, Encounters(events, 0 * end, end, counts), traits)

    def _present(self, theta: Numbers) -> Numbers:
        by_season = np.eye(self.seasons)[:, self._season]
        return np.asarray(self._seen[:, None] + matmul(by_season, self._unseen.unseen(theta)))

    def _resident(self, theta: Numbers) -> Numbers | float:
        """The unseen are taken to hold the same share of transients as the seen."""
        return 1 - matmul(self._passing.T, self.taken(theta)) if self.plan.transients else 1.0

    def numbers(self, theta: Numbers) -> Numbers:
        return self._present(theta) * self._resident(theta)

    def prediction_covariance(self, point: Floats) -> Floats:
        if not self.plan.transients:
            return super().prediction_covariance(point)
        present, share = self._present(point[:, None])[:, 0], np.ravel(self._resident(point[:, None]))
        sampling = present * (present / np.maximum(self._seen, 1) - 1) * share * (1 - share)
        return self.covariance(point, self._passing * present) + np.diag(sampling)


class FollowedRobust(_Followed, Closed):
    """The same likelihood. Its numbers also use who was seen before and after, so they are more exact."""

    def _assemble(self, usual: Usual) -> None:
        Closed._assemble(self, usual)
        if self.plan.emigration == "none":
            self.known = self.surveys.known_alive(residents=self.plan.transients)

    def _detection(self, theta: Numbers) -> Numbers:
        surveyed = self.surveys.surveyed
        population = self.kinds["group"] * surveyed.sum() + surveyed.cumsum()[self.kinds["occasion"]] - 1
        return np.asarray(-np.expm1(self._unseen.never_seen(theta))[population[self._new]])


def build(surveys: Surveys, plan: AbundancePlan, near: Peak[Abundance] | None = None) -> Abundance:
    """A search will start from the middle rates of the model that is `near`."""
    usual = _USUAL_LOGITS | {"p": -float(np.log(surveys.occasions.max()))}
    if near is not None:
        for name, logits in near.model.logits(near.point).items():
            usual[name] = float(np.median(logits[near.model.designs[name].has_data]).clip(-4, 4))
    kinds = {"open": Popan, "closed": Closed, "robust": Closed, "jolly-seber": JollySeber, "pradel": Pradel}
    kind = FollowedRobust if plan.kind == "robust" and plan.followed else kinds[plan.kind]
    return kind(surveys, plan, {**usual, "p": (usual["p"] + 0.7, usual["p"] - 1)} if plan.mixture else usual)


def full_fit(surveys: Surveys, plan: AbundancePlan, near: Peak[Abundance] | None = None) -> Fit[Abundance]:
    starts = 4 if plan.mixture or plan.emigration == "markov" else 2
    return fit_model(build(surveys, plan, near), fewest_starts=starts)
