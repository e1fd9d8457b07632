"""Individual lives, drawn a generation at a time."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from demogdb.common.vocabulary import Counted
from demogdb.errors import UsageError
from demogdb.simulation.chance import Bools, Floats, Ints, normal, shifted, side_stream
from demogdb.simulation.settings import OLDEST_AGE, Biology, Life
from demogdb.simulation.vital_rates import DAUGHTERS, VitalRates

NO_MOTHER = -1

_MOST_ANIMAL_SEASONS = 30_000_000


@dataclass(frozen=True)
class Animals:
    """A row for each animal and, in the matrices, a column for each season.

    born: the season, counted from the study's first. mother: her row. age: negative before birth.
    lifetime: past the study's end it has a female's usual hazard, since nothing then is recorded.
    alive: and in the population, at the start of the season, when its young are born.
    gave_birth: to young that lived to be seen. has_bred: did so then or earlier, before the study too.
    taken: away alive, after that season's births.
    """

    born: Ints
    lifetime: Floats
    female: Bools
    mother: Ints
    resident: Bools
    age: Ints
    alive: Bools
    gave_birth: Bools
    has_bred: Bools
    taken: Bools

    def chance_of_sighting(self, biology: Biology) -> Floats:
        return np.where(self.gave_birth, biology.breeder_detection, self.alive * biology.other_detection)

    def among(self, counted: Counted | None, rates: VitalRates) -> Bools:
        """By animal and season: the residents that such a count takes in."""
        adult = rates.adult[self.age.clip(0, OLDEST_AGE)]
        chosen = {
            "young": self.age == 0,
            "non-young": self.age > 0,
            "adults": adult,
            "females": adult & self.female[:, None],
        }
        return np.asarray(self.alive & self.resident[:, None] & chosen.get(counted or "all", True))

    def draw_sightings(self, biology: Biology, generator: np.random.Generator) -> Bools:
        return generator.random(self.alive.shape) < self.chance_of_sighting(biology)


@dataclass(frozen=True)
class _Years:
    """By season: what multiplies the hazard, what is added to the log-odds of a birth, the chance of exit.

    die_off: the chance of dying besides.
    """

    hazard: Floats
    breeding: Floats
    exits: Floats
    die_off: Floats


def changed_seasons(life: Life, seasons: int) -> Floats:
    """How far each has gone from the earlier hazard to the recent one, from 0 to 1."""
    since = np.arange(seasons) - (seasons - 2 - life.recent_seasons)
    return np.asarray((since / (1 + life.recent_ramp)).clip(0, 1) * (life.recent_hazard != 1))


def die_offs(life: Life, seasons: int) -> Floats:
    return np.asarray(life.die_off * (np.arange(seasons) == seasons - 1 - life.die_off_seasons))


def _draw_years(life: Life, generator: np.random.Generator, seasons: int) -> _Years:
    era = 1 + (life.recent_hazard - 1) * changed_seasons(life, seasons)
    hazard = era * np.exp(life.hazard_sd * normal(generator, seasons))
    breeding = life.breeding_sd * normal(generator, seasons)
    return _Years(hazard, breeding, np.full(seasons, life.exits), die_offs(life, seasons))


def breed(rates: VitalRates, state: Ints, chance: Floats, luck: Floats) -> tuple[Ints, Bools, Bools]:
    """One season: the females' next states, who gave birth, and whose young lived to be seen."""
    chance = chance * rates.breeding.readiness[state]
    gave = luck < chance
    return np.where(gave, 1, rates.breeding.waiting[state]), gave, luck < chance * (1 - rates.life.lost_young)


def _earlier_lives(
    rates: VitalRates, generator: np.random.Generator, own: Floats, ages: Ints
) -> tuple[Ints, Bools]:
    """The breeding state in which animals reach these ages, and whether they have bred."""
    state, has_bred, own = np.zeros(len(own), np.int64), np.full(len(own), False), rates.over_years(own)
    for age in np.flatnonzero(rates.fertile[: ages.max(initial=0)]):
        later, _, counted = breed(rates, state, own * rates.fertile[age], generator.random(len(own)))
        state, has_bred = np.where(age < ages, later, state), has_bred | (counted & (age < ages))
    return state, has_bred


def _lives(
    rates: VitalRates, generator: np.random.Generator, years: _Years, born: Ints, female: Bools, mother: Ints
) -> Animals:
    side = side_stream(generator)
    age = np.arange(len(years.hazard)) - born[:, None]
    row = age.clip(0, OLDEST_AGE)
    multiples = years.hazard * np.where(female[:, None], 1, rates.male_multiple[row])
    lifetime = rates.draw_lifetimes(generator, born, multiples)
    for season in np.flatnonzero(years.die_off).tolist():
        struck, when = side_stream(side).random((2, len(born)))
        struck = (struck < years.die_off[season]) & (born <= season)
        lifetime = np.where(struck, np.minimum(lifetime, season - born + when), lifetime)
    alive = (age >= 0) & (age <= lifetime[:, None])
    taken = alive & (age > 0) & (side.random(age.shape) < years.exits)
    alive &= np.cumsum(taken, axis=1) == taken
    own = np.zeros(len(born))
    own[female] = rates.own_birth_rates(generator.random(female.sum()))
    chance = alive * shifted(own[:, None], years.breeding) * rates.fertile[row]
    state, bred_before = _earlier_lives(rates, side, own, -born)
    gave_birth, luck = np.empty_like(alive), generator.random(age.shape)
    for season in range(age.shape[1]):
        state, _, gave_birth[:, season] = breed(rates, state, chance[:, season], luck[:, season])
    has_bred = bred_before[:, None] | np.logical_or.accumulate(gave_birth, axis=1)
    resident = np.full(len(born), True)
    return Animals(born, lifetime, female, mother, resident, age, alive, gave_birth, has_bred, taken & alive)


def follow_females(rates: VitalRates, generator: np.random.Generator, ages: Ints, seasons: int) -> Animals:
    """Females of these ages in the first season, without their young."""
    years = _draw_years(rates.life, side_stream(generator), seasons)
    return _lives(rates, generator, years, -ages, np.full(len(ages), True), np.full(len(ages), NO_MOTHER))


def grow_population(
    rates: VitalRates,
    generator: np.random.Generator,
    females: int,
    seasons: int,
    surveyed: Sequence[bool] | bool = True,
) -> Animals:
    """Founders from the settled age distribution, males in proportion, and all their descendants.

    Animals are taken away only in the `surveyed` seasons.
    """
    side = side_stream(generator)
    years = _draw_years(rates.life, side, seasons)
    years = replace(years, exits=years.exits * surveyed)
    groups = [_families(rates, generator, side, years, females)]
    for season in range(1, seasons) if rates.life.immigration else ():
        there = sum((own.alive & (own.age > 0))[own.female, season].sum() for own in groups)
        if arriving := int(rates.life.immigration * there + side.random()):
            later = _Years(*(getattr(years, f.name)[season:] for f in fields(years)))
            families = _families(rates, side, side, later, arriving)
            groups.append(_arriving(families, season, sum(len(own.born) for own in groups)))
    return _joined(groups)


def _arriving(families: Animals, season: int, earlier: int) -> Animals:
    """Families that began in this season, to follow so many `earlier` animals."""
    matrices = ("alive", "gave_birth", "has_bred", "taken")
    padded: dict[str, Any] = {
        name: np.pad(getattr(families, name), ((0, 0), (season, 0))) for name in matrices
    }
    born, mother = (
        families.born + season,
        np.where(families.mother == NO_MOTHER, NO_MOTHER, families.mother + earlier),
    )
    age = np.arange(padded["alive"].shape[1]) - born[:, None]
    return replace(families, born=born, mother=mother, age=age, **padded)


def _families(
    rates: VitalRates, generator: np.random.Generator, side: np.random.Generator, years: _Years, females: int
) -> Animals:
    seasons = len(years.hazard)
    born, female = -rates.draw_ages(generator, 2 * females, 1, OLDEST_AGE), np.arange(2 * females) < females
    kept = female | (side.random(len(born)) < rates.males_per_female[-born])
    born, female, mother = born[kept], female[kept], np.full(kept.sum(), NO_MOTHER)
    generations, count = [], 0
    while len(born):
        if (count + len(born)) * seasons > _MOST_ANIMAL_SEASONS:
            raise UsageError(
                f"With lambda {rates.growth:.3f}, animals times seasons would pass {_MOST_ANIMAL_SEASONS:,}. "
                "Lower --females or --seasons."
            )
        generations.append(_lives(rates, generator, years, born, female, mother))
        births = np.array(np.nonzero(generations[-1].gave_birth))
        litters = 1 + (side.random((2, births.shape[1])) < (rates.life.litter - 1) / 2).sum(axis=0)
        parent, born = np.repeat(births, litters, axis=1)
        female, mother = generator.random(len(born)) < DAUGHTERS, count + parent
        count += len(generations[-1].born)
    return _joined(generations)


def with_transients(
    animals: Animals, rates: VitalRates, generator: np.random.Generator, share: float
) -> Animals:
    """Add adults without young, so many for each resident adult, that are each there in one season."""
    adults = (animals.alive & rates.adult[animals.age.clip(0, OLDEST_AGE)]).sum(axis=0)
    seasons = np.arange(len(adults))
    visit = np.repeat(seasons, (share * adults + generator.random(len(adults))).astype(np.int64))
    if not len(visit):
        return animals
    born = visit - rates.draw_ages(generator, len(visit), int(rates.adult.argmax()), OLDEST_AGE)
    there = visit[:, None] == seasons
    visitors = Animals(
        born=born,
        lifetime=np.full(len(born), float(OLDEST_AGE + len(seasons))),
        female=generator.random(len(born)) < DAUGHTERS,
        mother=np.full(len(born), NO_MOTHER),
        resident=np.full(len(born), False),
        age=seasons - born[:, None],
        alive=there,
        gave_birth=np.zeros_like(there),
        has_bred=np.ones_like(there),
        taken=np.zeros_like(there),
    )
    return _joined([animals, visitors])


def _joined(groups: list[Animals]) -> Animals:
    return Animals(*(np.concatenate([getattr(g, f.name) for g in groups]) for f in fields(Animals)))
