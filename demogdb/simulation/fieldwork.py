"""What a study records of a simulated population, as a table for each import layout."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from demogdb.simulation import recording
from demogdb.simulation.animals import NO_MOTHER, Animals, breed, grow_population, with_transients
from demogdb.simulation.catalogue import survey_tables
from demogdb.simulation.chance import Bools, Ints, Text, normal, side_stream
from demogdb.simulation.recording import Calendar, written
from demogdb.simulation.settings import OLDEST_AGE, Scenario
from demogdb.simulation.surveys import SimulatedSurveys
from demogdb.simulation.vital_rates import VitalRates, vital_rates

_BIRTHS_ESTIMATED = 0.1


@dataclass(frozen=True)
class SimulatedStudy:
    """The animals as they were, and the tables that were made of them. Empty text is a blank cell.

    site: of each animal in each season, if the design has sites.
    """

    scenario: Scenario
    animals: Animals
    tables: dict[str, pd.DataFrame]
    site: Ints | None = None


def run_study(scenario: Scenario, generator: np.random.Generator | None = None) -> SimulatedStudy:
    """By default, from the scenario's own seed."""
    generator = generator or np.random.default_rng(scenario.seed)
    rates, side = vital_rates(scenario), side_stream(generator)
    animals = grow_population(rates, generator, scenario.females, scenario.seasons, scenario.surveyed)
    if scenario.resighted:
        animals = with_transients(animals, rates, side, scenario.transients)
    unsexed = (animals.lifetime < 1) & (generator.random(len(animals.born)) < scenario.unsexed)
    sexed = ~unsexed & (side.random(len(unsexed)) < scenario.sexed)
    tables, site = {}, None
    if scenario.resighted:
        surveys = SimulatedSurveys(scenario, animals, sexed, generator)
        tables, site = survey_tables(surveys), surveys.site
        if scenario.counted:
            tables["counts"] = _counts(scenario, animals, site, side)
    elif scenario.design == "census":
        tables = {"individuals": _census(scenario, animals, sexed, side)}
    elif scenario.design == "counts":
        site = recording.draw_sites(scenario, animals, side)
        tables = {"counts": _counts(scenario, animals, site, side)}
    if scenario.specimens:
        tables["specimens"] = _specimens(scenario, rates, generator)
    return SimulatedStudy(scenario, animals, tables, site)


def _census(
    scenario: Scenario, animals: Animals, sexed: Bools, generator: np.random.Generator
) -> pd.DataFrame:
    calendar, taken = Calendar(scenario), animals.taken.any(axis=1)
    if scenario.dated:
        dates = calendar.births(animals, generator), calendar.deaths(animals), calendar.exits(animals)
        birth, death, left = (written(days, days < calendar.records_end) for days in dates)
    else:
        seasons = animals.born, animals.born + animals.lifetime.astype(np.int64), animals.taken.argmax(axis=1)
        birth, death, left = (
            np.where(season < scenario.seasons, (scenario.years[0] + season).astype(str), "")
            for season in seasons
        )
    known, founder = birth != "", animals.mother == NO_MOTHER
    ids = recording.numbered(known, animals.born)
    aged = ~founder | (generator.random(len(known)) < scenario.aged_founders)
    columns = {
        "id": ids[:-1],
        "sex": recording.sexes(animals, sexed | recording.mothers_of(animals, known)),
        "birth": np.where(aged, birth, ""),
        "death": np.where(taken, "", death),
        "mother": ids[animals.mother],
    }
    if scenario.estimated:
        # Those born before the census, and a few that were first found as yearlings.
        late = side_stream(generator).random(len(known)) < _BIRTHS_ESTIMATED
        unseen = (founder & aged & (animals.born < 0)) | (
            late & (animals.lifetime >= 1) & (animals.born < scenario.seasons - 1)
        )
        years = scenario.years[0] + animals.born
        found = np.where(animals.born < 0, scenario.years[0] - 1, years + 1)
        columns |= recording.estimated_births(scenario, columns["birth"], unseen, years, found, generator)
    if scenario.exits:
        columns["exit"] = np.where(taken, left, "")
    rows: pd.DataFrame = pd.DataFrame(columns)[known].sort_values("id")
    return rows.assign(birth=recording.mistyped(rows["birth"], scenario.mistyped, generator))


def _counts(scenario: Scenario, animals: Animals, site: Ints, generator: np.random.Generator) -> pd.DataFrame:
    """The animals at each site, with a log-normal error that is right on average.

    A new method, and the tide, each multiply that. Where the tide matters, each site is counted three times.
    """
    sites, seasons = np.arange(scenario.sites), np.arange(scenario.seasons)
    counted = animals.among(scenario.counted, vital_rates(scenario))
    there = np.array([(counted & (site == one)).sum(axis=0) for one in sites])
    since = seasons - (scenario.seasons - scenario.survey_change_seasons)
    by_method = np.column_stack([since < scenario.methods_overlap, since >= 0])
    if scenario.new_method == 1:
        by_method = np.full((len(seasons), 1), True)
    done = np.array(scenario.surveyed)[:, None] & scenario.covered(sites, seasons[:, None])
    done &= (seasons[::-1, None] % scenario.count_every) == 0
    repeats = np.ones(3 if scenario.tide_effect else 1, dtype=bool)
    season, place, method, _ = np.nonzero(done[..., None, None] & by_method[:, None, :, None] & repeats)
    spread = np.sqrt(np.log1p(scenario.count_cv**2))
    error = spread * normal(generator, len(season)) - spread**2 / 2
    tide = (
        scenario.tide_drift * (season / scenario.seasons - 0.5) + 0.5 * normal(generator, len(season))
    ).round(2)
    count = np.rint(
        there[place, season] * scenario.new_method**method * np.exp(error + scenario.tide_effect * tide)
    )
    columns = {
        "season": scenario.years[0] + season,
        "count": count.astype(np.int64),
        "site": recording.SITE_NAMES[place],
        "se": None if scenario.unstated_error else (scenario.count_cv * count).round(1),
        "counted": scenario.counted,
        "method": None if scenario.new_method == 1 else np.where(method, "drone", "ground"),
        "tide": tide if scenario.tide_effect else None,
    }
    return pd.DataFrame({name: column for name, column in columns.items() if column is not None})


def _in_classes(scenario: Scenario, age: Ints, generator: np.random.Generator) -> Text:
    """Some ages past the first class are known only by their class."""
    first = age - age % scenario.age_range
    classed = (first > 0) & (side_stream(generator).random(len(age)) < scenario.estimated)
    span = np.char.add(np.char.add(first.astype(str), "-"), (first + scenario.age_range - 1).astype(str))
    return np.where(classed, span, age.astype(str))


def _specimens(scenario: Scenario, rates: VitalRates, generator: np.random.Generator) -> pd.DataFrame:
    """From the settled population, as a season starts.

    A pregnancy is then at term, and an ovulation is for next season's birth.
    """
    count, side = scenario.specimens, side_stream(generator)
    age = rates.draw_ages(generator, count, 0, OLDEST_AGE - 1, both_sexes=True)
    female = generator.random(count) < 1 / (1 + rates.males_per_female[age])
    ages = np.arange(age.max() + 2)
    fertile = generator.random((count, len(ages))) < rates.fertile[ages]
    last_luck = generator.random(count)
    own = rates.over_years(rates.own_birth_rates(generator.random(count)))
    state, pregnant = np.zeros(count, np.int64), np.full(count, False)
    for reached in ages:
        luck = np.where(age == reached, last_luck, side.random(count))
        state, gave, _ = breed(rates, state, own * fertile[:, reached], luck)
        pregnant |= gave & (age == reached)
    findings = {"pregnant": pregnant, "mature": (fertile & (ages <= age[:, None] + 1)).any(axis=1)}
    years = np.array(scenario.years)[scenario.surveyed]
    columns = {
        "id": [f"S{n:0{len(str(count))}}" for n in range(1, count + 1)],
        "season": np.sort(years[(generator.random(count) * len(years)).astype(np.int64)]),
        "sex": np.where(female, "female", "male"),
        "age": _in_classes(scenario, age, side) if scenario.estimated else age,
        **{name: np.where(female, np.where(found, "yes", "no"), "") for name, found in findings.items()},
        "cause": "bycatch",
    }
    return pd.DataFrame(columns)
