"""Each abundance model put together, with the numbers of animals that follow from it."""

from collections.abc import Hashable, Sequence
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import gammaln

from demogdb.common.result import Bools, Floats, Ints
from demogdb.estimators.abundance import structures
from demogdb.estimators.abundance.designs import Sheet, designs_for, free_values, places
from demogdb.estimators.abundance.likelihood import RECRUITS, UNSEEN, Counted, FirstSightings, Joint, Unseen
from demogdb.estimators.abundance.plan import Plan
from demogdb.estimators.abundance.surveys import MISSED, SEEN, Surveys, last_sighting
from demogdb.estimators.hidden_markov.arrays import Numbers, times
from demogdb.estimators.hidden_markov.declaration import UNOBSERVED, Structure
from demogdb.estimators.hidden_markov.trellis import Histories, Trellis


class Abundance:
    """A model of some surveys. `theta` has a column for each vector of working parameters.

    labels: for each parameter, the rows of its design that are reported.
    constant: the part of the log likelihood that no parameter changes.
    estimable: the seasons whose numbers the model's form allows. known: the fewest that each can have had.
    """

    model: Joint
    labels: dict[str, pd.DataFrame]
    constant = 0.0

    def __init__(self, surveys: Surveys, plan: Plan) -> None:
        self.surveys, self.plan = surveys, plan
        self.size = len(surveys.seasons)
        self.estimable: Bools = surveys.seen.sum(axis=0) > 0
        self.known: Floats = surveys.known_alive(residents=plan.transients)

    def numbers(self, theta: Numbers) -> Numbers:
        """(seasons, columns)."""
        raise NotImplementedError

    def luck(self, point: Floats) -> Floats:
        """The covariance of the real numbers around those, were the parameters known."""
        return np.zeros((self.size, self.size))

    def _seasonal(self, structure: Structure, histories: tuple[Ints, Ints, Ints, Floats], p: Floats) -> Sheet:
        """histories: events, cells, ends and counts. p: by season and occasion, NaN unless it is fixed."""
        surveys, classes = self.surveys, self.plan.classes
        group, season = np.divmod(np.arange(len(surveys.groups) * self.size)[:, None], self.size)
        within, mixture = np.divmod(np.arange(p.shape[1] * classes), classes)
        occasion = np.searchsorted(surveys.season_of, season) + within
        given = {"p": p[season, within]}
        trellis = Trellis(structure, Histories(*histories, np.ones(len(group)), given))
        # A cell holds the rates of arriving in its season, and survival is named for the season before.
        before = np.maximum(season - 1, 0)
        where = {name: places(group, before) for name in ("phi", "leave", "stay_away")}
        where |= {name: places(group, season) for name in ("resident", "mixture_share")}
        where |= {
            "p": places(group, season, occasion, mixture),
            "entry": places(group, np.arange(self.size - 1)),
        }
        return Sheet(trellis, where)

    def _histories(self) -> tuple[Ints, Ints, Ints, Floats]:
        """By season, from the first sighting on."""
        surveys, season = self.surveys, np.arange(self.size)
        cells = np.where(season >= surveys.first[:, None], surveys.group_by_season * self.size + season, -1)
        return (
            surveys.by_season,
            cells,
            np.where(surveys.removed, surveys.last, self.size - 1),
            surveys.counts,
        )

    def _certain_where_confounded(self) -> Floats:
        """Detection is fixed at 1 where only its product with another rate shows. Those numbers are lost."""
        plan, p = self.plan, np.full((self.size, 1), np.nan)
        if plan.varies("p") and plan.varies("phi") and plan.kind != "pradel":
            p[-1], self.estimable[-1] = 1, False
        if plan.varies("p") and plan.varies("entry"):
            p[0], self.estimable[0] = 1, False
        return p


class _Followed(Abundance):
    """The marked are followed through their histories, and each new animal stands for 1 / p."""

    @cached_property
    def _here(self) -> Floats:
        return self.model.ending_in(structures.HERE, self.size)

    @cached_property
    def _new(self) -> Bools:
        """The kinds that are a resident's first sighting."""
        trellis = self.model.trellis
        return np.asarray(trellis.structure.paths.first[trellis.path] & self._here.any(axis=1))

    def _detection(self, theta: Numbers) -> Numbers:
        """For each of those kinds, in the whole season."""
        raise NotImplementedError

    def _stands_for(self, theta: Numbers) -> Numbers:
        worth = np.ones((len(self._new), theta.shape[1]), dtype=theta.dtype)
        worth[self._new] = 1 / self._detection(theta)
        return worth

    def numbers(self, theta: Numbers) -> Numbers:
        return times(self._here.T, self.model.taken(theta) * self._stands_for(theta))

    def luck(self, point: Floats) -> Floats:
        worth = self._stands_for(point[:, None])
        sampling = self._here.T @ (self.model.taken(point[:, None]) * worth * (worth - 1))
        return self.model.covariance(point, self._here * worth) + np.diag(sampling[:, 0])


class JollySeber(_Followed):
    """Entries are left free, so the likelihood is that of what follows each first sighting."""

    def __init__(self, surveys: Surveys, plan: Plan) -> None:
        super().__init__(surveys, plan)
        structure = structures.from_first_sighting(plan)
        sheet = self._seasonal(structure, self._histories(), self._certain_where_confounded())
        (designs,), self.labels = designs_for(surveys, plan, [sheet])
        recruits = {RECRUITS: free_values(RECRUITS, 1)} if plan.kind == "pradel" else {}
        self.model = Joint(sheet.trellis, designs | recruits)
        cell, path, design = sheet.trellis.cell[self._new], sheet.trellis.path[self._new], designs["p"]
        # The first states are the classes of the mixture, which are also the slots of p.
        self._p_rows = design.row[cell * plan.classes + structure.paths.target[path]]
        known = design.has_data if "time" in plan.formulas["p"].variables else design.determined
        self.estimable[cell[~known[self._p_rows]] % self.size] = False

    def _detection(self, theta: Numbers) -> Numbers:
        logits = self.model.designs["p"].logits(theta[self.model.parts["p"]], self._p_rows)
        return np.asarray(1 / (1 + np.exp(-logits)))


class Pradel(JollySeber):
    def __init__(self, surveys: Surveys, plan: Plan) -> None:
        super().__init__(surveys, plan)
        self._term = FirstSightings(self.model, surveys.new, surveys.surveyed.astype(np.float64))
        self.model.further = [self._term]

    def log_growth(self, theta: Numbers) -> Numbers:
        phi, _, recruits = self._term.rates(theta)
        shares = self.surveys.new.sum(axis=1) / self.surveys.new.sum()
        return np.asarray(shares @ np.log(phi[:, 1:] + recruits).mean(axis=1))[None]


class Popan(Abundance):
    """With a smooth entry, numbers are the model's expected ones, as in MARK. Where entry is free in each
    season, or transients or removals make seasons differ, they are those expected given the histories."""

    def __init__(self, surveys: Surveys, plan: Plan) -> None:
        super().__init__(surveys, plan)
        structure, p = structures.superpopulation(plan, self.size), self._certain_where_confounded()
        groups, (events, cells, end, counts) = np.arange(len(surveys.groups)), self._histories()
        unseen = np.where(surveys.surveyed, MISSED, UNOBSERVED)

        def sheet(events: Ints, group: Ints, end: Ints, counts: Floats) -> Sheet:
            """With an occasion before the first season, on which entries are drawn."""
            cells = group[:, None] * self.size + np.append(0, np.arange(self.size))
            return self._seasonal(structure, (np.pad(events, ((0, 0), (1, 0))), cells, end + 1, counts), p)

        def one_each(history: Ints) -> Trellis:
            alike = np.tile(history, (len(groups), 1))
            return sheet(alike, groups, np.full(len(groups), self.size - 1), np.ones(len(groups))).trellis

        seen = sheet(np.where(cells < 0, unseen, events), surveys.group, end, counts)
        (designs,), self.labels = designs_for(surveys, plan, [seen])
        designs |= {UNSEEN: free_values(UNSEEN, len(groups))}
        owner, self.seen = np.repeat(groups, self.size), surveys.new.sum(axis=1)
        self.unseen = Unseen(one_each(unseen), designs, owner, self.seen)
        self.model = Joint(seen.trellis, designs)
        self.model.further = [self.unseen]
        self.constant = -float(gammaln(surveys.new + 1).sum())
        self.smooth = not (
            "time" in plan.formulas["entry"].variables or plan.transients or surveys.removed.any()
        )
        self._counted: Sequence[Counted] = [self.model, self.unseen]
        if self.smooth:
            self._counted, self.known = (
                [Counted(one_each(np.full(self.size, UNOBSERVED)), designs)],
                0 * self.known,
            )
        self._here = [part.ending_in(structures.HERE, self.size) for part in self._counted]

    def superpopulation(self, theta: Numbers) -> Numbers:
        """By group."""
        return np.asarray(self.seen[:, None] + self.unseen.unseen(theta))

    def numbers(self, theta: Numbers) -> Numbers:
        taken = [part.taken(theta) for part in self._counted]
        if self.smooth:
            taken[0] = taken[0] * self.superpopulation(theta)[self._counted[0].trellis.cell // self.size]
        return np.asarray(sum(times(here.T, own) for here, own in zip(self._here, taken, strict=True)))

    def luck(self, point: Floats) -> Floats:
        if self.smooth:
            return super().luck(point)
        return np.asarray(
            sum(part.covariance(point, here) for part, here in zip(self._counted, self._here, strict=True))
        )


class Closed(Abundance):
    """Each season is a closed population. The robust design adds the seasons' history, as MARK does."""

    def __init__(self, surveys: Surveys, plan: Plan) -> None:
        super().__init__(surveys, plan)
        structure = structures.closed(plan)
        animal, season = np.nonzero(surveys.by_season == SEEN)
        within = self._within(structure, surveys.group[animal], season, animal)
        sheets = [within]
        if plan.kind == "robust":
            most = surveys.occasions.max()
            p = np.where(np.arange(most) < surveys.occasions[:, None], np.nan, 0)
            sheets.insert(0, self._seasonal(structures.from_first_sighting(plan, most), self._histories(), p))
        views, self.labels = designs_for(surveys, plan, sheets)

        group, self._season = np.nonzero(np.tile(surveys.surveyed, (len(surveys.groups), 1)))
        views = [view | {UNSEEN: free_values(UNSEEN, len(group))} for view in views]
        survey = surveys.surveyed.cumsum()[surveys.season_of] - 1
        owner = (np.arange(len(surveys.groups))[:, None] * surveys.surveyed.sum() + survey).ravel()
        never = self._within(structure, group, self._season, None).trellis
        self._unseen = Unseen(never, views[-1], owner, surveys.seen[group, self._season])
        self.model = Joint(sheets[0].trellis, views[0])
        self.model.further = [self._unseen, *(Counted(within.trellis, view) for view in views[1:])]
        self._seen = surveys.seen.sum(axis=0)
        passing: list[Hashable] = [structures.PASSING]
        self._passing = self.model.ending_in(passing, self.size) / np.maximum(self._seen, 1)
        self.known = self._seen - plan.transients * (surveys.known_alive(residents=False) - self.known)

    def _within(self, structure: Structure, group: Ints, season: Ints, animal: Ints | None) -> Sheet:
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
        cells = np.where(held, group[:, None] * total + occasion, -1)
        every = np.arange(len(surveys.groups) * total)[:, None]
        owner, when = every // total, every % total
        mixture, behaviour = np.divmod(np.arange(2 * self.plan.classes), 2)
        where = {
            "p": places(owner, surveys.season_of[when], when, mixture, behaviour * self.plan.behaviour),
            "mixture_share": places(owner, surveys.season_of[when]),
        }
        return Sheet(Trellis(structure, Histories(events, cells, end, counts, np.ones(len(every)))), where)

    def _present(self, theta: Numbers) -> Numbers:
        by_season = np.eye(self.size)[:, self._season]
        return np.asarray(self._seen[:, None] + times(by_season, self._unseen.unseen(theta)))

    def _resident(self, theta: Numbers) -> Numbers | float:
        """The unseen are taken to hold the same share of transients as the seen."""
        return 1 - times(self._passing.T, self.model.taken(theta)) if self.plan.transients else 1.0

    def numbers(self, theta: Numbers) -> Numbers:
        return self._present(theta) * self._resident(theta)

    def luck(self, point: Floats) -> Floats:
        if not self.plan.transients:
            return super().luck(point)
        present, share = self._present(point[:, None])[:, 0], np.ravel(self._resident(point[:, None]))
        sampling = present * (present / np.maximum(self._seen, 1) - 1) * share * (1 - share)
        return self.model.covariance(point, self._passing * present) + np.diag(sampling)


class FollowedRobust(_Followed, Closed):
    """The same likelihood. Its numbers also use who was seen before and after, so they are more exact."""

    def __init__(self, surveys: Surveys, plan: Plan) -> None:
        super().__init__(surveys, plan)
        if plan.emigration == "none":
            self.known = surveys.known_alive(residents=plan.transients)

    def _detection(self, theta: Numbers) -> Numbers:
        surveyed = np.tile(self.surveys.surveyed, len(self.surveys.groups))
        population = surveyed.cumsum()[self.model.trellis.cell[self._new]] - 1
        return np.asarray(-np.expm1(self._unseen.never_seen(theta))[population])


def build(surveys: Surveys, plan: Plan) -> Abundance:
    if plan.kind == "robust" and plan.followed:
        return FollowedRobust(surveys, plan)
    kinds = {"open": Popan, "closed": Closed, "robust": Closed, "jolly-seber": JollySeber, "pradel": Pradel}
    return kinds[plan.kind](surveys, plan)
