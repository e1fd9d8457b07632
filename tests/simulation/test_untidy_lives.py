"""True values under every complication of life, against hand calculations and against counted animals."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from demogdb.simulation.animals import follow_females, grow_population
from demogdb.simulation.fieldwork import SimulatedStudy
from demogdb.simulation.settings import Life, Scenario
from demogdb.simulation.truth import Truth
from demogdb.simulation.vital_rates import vital_rates

# Nothing changes with age: survival is 0.8, and a ready female gives birth with chance 0.5.
AGELESS = Life(0, 1, -np.log(0.8), 0, 0, 0.5, 0, 1, 1, 100, 100)
BEAR = {"rest": 2, "litter": 1.7, "recruitment": 0.5, "lost_young": 0.2, "birth_rate_sd": 0.2}


def large_study(females, **settings):
    scenario = Scenario(females=females, **settings)
    animals = grow_population(vital_rates(scenario), np.random.default_rng(1), females, scenario.seasons)
    return SimulatedStudy(scenario, animals, {})


def test_rests_litters_and_recruitment_give_the_values_worked_by_hand():
    rates = vital_rates(replace(AGELESS, rest=2, litter=2, recruitment=0.4))
    assert rates.first_birth == pytest.approx(1 / 0.2)
    assert rates.birth_interval(rates.standing) == pytest.approx(2 + 1 / 0.5)
    assert rates.births[90] == pytest.approx(2 / 4)
    # One daughter a birth. With x = survival / lambda, each wait is discounted by its generating function.
    x = 0.8 / rates.growth
    first, later = 0.2 * x / (1 - 0.8 * x), x**2 * 0.5 * x / (1 - 0.5 * x)
    assert first / (1 - later) == pytest.approx(1)


def test_births_whose_young_die_unseen_cost_a_rest_and_do_not_count():
    rates = vital_rates(replace(AGELESS, rest=2, lost_young=0.2))
    assert rates.birth_interval(rates.standing) == pytest.approx(4 / 0.8, abs=1e-3)
    assert rates.first_birth == pytest.approx(2 + 4 * 0.2 / 0.8)


def test_growth_in_varying_years_is_the_geometric_mean():
    # With nothing depending on age, a year multiplies the numbers by its survival times 1 + births / 2.
    rates = vital_rates(replace(AGELESS, hazard_sd=0.8))
    assert rates.long_run_growth == pytest.approx(1.25 * 0.8 ** np.exp(0.8**2 / 2), abs=1e-3)
    assert rates.long_run_growth < rates.growth - 0.02


def test_a_large_untidy_population_lives_at_the_true_rates():
    study = large_study(12_000, design="census", seasons=14, male_hazard=2, **BEAR)
    animals, truth = study.animals, Truth(study)
    females = animals.alive & animals.female[:, None]
    young = np.zeros(animals.alive.shape)
    born_here = animals.mother >= 0
    np.add.at(young, (animals.mother[born_here], animals.born[born_here]), 1)
    survives = animals.lifetime[:, None] >= animals.age + 1
    mothers = females & animals.has_bred
    # The counted natalities have an SD of 0.6% between seeds.
    assert young[:, 1:][females[:, 1:] & mothers[:, :-1]].mean() == pytest.approx(
        truth.of("natality"), rel=0.02
    )
    assert young[females & (animals.age >= 6)].mean() == pytest.approx(
        Truth(study, from_age=6).of("natality"), rel=0.02
    )
    assert survives[mothers].mean() == pytest.approx(truth.of("adult_survival"), abs=0.003)
    assert survives[animals.age == 0].mean() == pytest.approx(truth.of("first_year_survival"), abs=0.01)
    assert truth.of("realized_growth") == pytest.approx(truth.of("lambda"), abs=0.003)
    ages = animals.age[:, 0][animals.alive[:, 0]]
    assert np.quantile(ages, 0.99) == pytest.approx(truth.of("longevity"), abs=1)


def test_each_sex_lives_as_long_as_it_is_expected_to():
    study = large_study(5000, design="census", seasons=40, male_hazard=2)
    animals = study.animals
    # These have all died by the end of the study.
    early = (animals.born >= 0) & (animals.born < 10)
    for sex, own in (("female", animals.female), ("male", ~animals.female), (None, True)):
        lived = animals.lifetime[early & own].mean()
        assert lived == pytest.approx(Truth(study, sex=sex).of("life_expectancy"), rel=0.04)


def test_females_that_never_die_breed_at_the_true_ages_and_intervals():
    rates = vital_rates(Life(0, 0, 0, 1e-30, 2, **BEAR))
    births = follow_females(rates, np.random.default_rng(2), np.zeros(30_000, int), 30).gave_birth
    ages = pd.Series(np.nonzero(births)[1]).groupby(np.nonzero(births)[0])
    assert ages.min().mean() == pytest.approx(rates.first_birth, abs=0.06)
    assert ages.diff().mean() == pytest.approx(rates.birth_interval(np.ones(201)), abs=0.02)
    assert ages.diff().min() == 3
    assert 1.7 * births.sum(axis=1).mean() == pytest.approx(rates.births.sum(), rel=0.01)


def test_a_recent_change_has_a_truth_before_after_and_overall():
    study = large_study(10_000, design="mark-resight", sexed=0, male_hazard=2, recent_hazard=2.5)
    animals = study.animals
    adult, survives = animals.alive & (animals.age >= 4), animals.lifetime[:, None] >= animals.age + 1
    for season, columns in ((2015, slice(0, 7)), (2023, slice(7, 11)), (None, slice(0, 11))):
        survival = survives[:, columns][adult[:, columns]].mean()
        assert survival == pytest.approx(Truth(study, season).of("adult_survival"), abs=0.005)
    assert Truth(study, 2023).of("lambda") < Truth(study).of("lambda") < Truth(study, 2015).of("lambda")
    assert Truth(study, 2020).of("abundance") == adult[:, 7].sum()


def test_seasons_vary_by_the_stated_amounts():
    life = Life(0, 1, 0.05, 0, 0, 0.5, 0, 1, 1, 100, 100, hazard_sd=0.5, breeding_sd=0.7)
    generator, hazards, odds = np.random.default_rng(3), [], []
    for _ in range(20):
        females = follow_females(vital_rates(life), generator, np.ones(4000, int), 11)
        alive, births = females.alive.sum(axis=0), females.gave_birth.sum(axis=0)
        hazards += list(-np.diff(np.log(alive)))
        odds += list(births / (alive - births))
    assert [np.log(hazards).std(), np.log(odds).std()] == pytest.approx([0.5, 0.7], rel=0.12)
    assert np.exp(-np.array(hazards)).mean() == pytest.approx(vital_rates(life).survival[5], abs=0.005)
