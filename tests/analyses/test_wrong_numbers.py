"""Studies whose true values are known, from a field file to the estimate and its verdict."""

import numpy as np
import pandas as pd
import pytest

from demogdb import analyses
from demogdb.common.options import build

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

FIRST = 1990


def population(seasons=20, founders=200, survival=0.9, young=0.7, births=0.6, oldest=25, seed=1):
    """Simulated. Females may breed from 4. `survival` and `births` may have a value for each season."""
    rng = np.random.default_rng(seed)
    survival, births = (np.broadcast_to(rate, seasons) for rate in (survival, births))
    born = FIRST - np.minimum(rng.geometric(0.16, founders), oldest)
    died, mother, female = np.full(founders, np.nan), np.full(founders, -1), rng.random(founders) < 0.5
    for step, year in enumerate(range(FIRST, FIRST + seasons)):
        able = np.isnan(died) & female & (year - born >= 4)
        mothers = np.flatnonzero(able & (rng.random(len(born)) < births[step]))
        born, died = np.append(born, [year] * len(mothers)), np.append(died, [np.nan] * len(mothers))
        mother, female = np.append(mother, mothers), np.append(female, rng.random(len(mothers)) < 0.5)
        lives = rng.random(len(born)) < np.where(born == year, young, survival[step]) * (year - born < oldest)
        died = np.where(np.isnan(died) & ~lives, year, died)
    return pd.DataFrame(
        {
            "id": [f"A{n}" for n in range(len(born))],
            "sex": np.where(female, "F", "M"),
            "birth": pd.array(born, dtype="Int64"),
            "death": pd.array(died, dtype="Int64"),
            "mother": [f"A{n}" if n >= 0 else None for n in mother],
        }
    )


def true_lambda(survival=0.9, young=0.7, births=0.6, oldest=25):
    ages = np.arange(1, oldest + 1)
    daughters = young * survival ** (ages - 1) * births / 2 * (ages >= 4)
    return max(np.roots([1, *-daughters]).real)


@pytest.fixture
def load(db, tmp_path):
    def load_file(table, layout="individuals", census=None):
        table.to_csv(path := tmp_path / f"{layout}.csv", index=False)
        db.import_file(layout, path, "p")
        if census:
            db.set_population("p", census=f"{FIRST}-{FIRST + census - 1}")
        return db

    return load_file


def offers(run):
    analysis = analyses.load(run.method)
    return {o.quantity: o for o in analysis.offers(run.result, build(analysis.settings, run.settings))}


def holds(estimate, truth):
    return estimate.lower <= truth <= estimate.upper


def growth(db):
    return db.estimate("growth", "p", rates="raw", replicates=200)


def test_a_census_headlines_its_plain_rates(load):
    found = offers(growth(load(population(), census=20)))
    truths = {"lambda": true_lambda(), "adult_survival": 0.89, "first_year_survival": 0.7, "natality": 0.6}
    for quantity, truth in truths.items():
        assert holds(found[quantity].estimate, truth), quantity
        assert found[quantity].estimate.verdict == "sound"
    assert found["natality"].from_age == 4
    assert len(found["adult_survival"].by_season) == 20


def test_founders_of_unknown_age_still_give_lambda_but_no_longevity(load):
    animals = population(seasons=12)
    db = load(animals.assign(birth=animals["birth"].where(animals["birth"] >= FIRST)), census=12)
    lam = db.estimate("growth", "p", replicates=200).get("lambda")
    assert holds(lam, true_lambda())
    assert lam.verdict == "sound"
    assert db.estimate("longevity", "p").get("longevity").verdict == "unusable"
    assert db.estimate("fecundity", "p", model="brass").get("tfr").verdict == "unusable"


def test_ageing_the_youngest_founders_gives_no_longevity_either(load):
    animals = population(seasons=12)
    db = load(animals.assign(birth=animals["birth"].where(animals["birth"] >= FIRST - 2)), census=12)
    assert db.estimate("longevity", "p").get("longevity").verdict == "unusable"


def test_one_unaged_animal_in_a_hundred_may_hide_the_percentile(load):
    animals = population()
    living = animals[animals["death"].isna()]
    oldest = living.nsmallest(len(living) // 100 + 1, "birth").index
    db = load(animals.assign(birth=animals["birth"].mask(animals.index.isin(oldest))), census=20)
    assert db.estimate("longevity", "p").get("longevity").verdict != "sound"


@pytest.mark.parametrize(("born", "verdict"), [(FIRST - 20, "sound"), (FIRST - 45, "doubtful")])
def test_a_birth_year_from_long_before_the_study_is_taken_for_a_guess(load, born, verdict):
    animals = population()
    oldest = animals[animals["death"].isna()].nsmallest(2, "birth").index
    db = load(animals.assign(birth=animals["birth"].mask(animals.index.isin(oldest), born)), census=20)
    assert db.estimate("longevity", "p").get("longevity").verdict == verdict


def test_deaths_known_to_a_range_leave_lambda_as_it_was(load):
    animals = population()
    early = animals["death"] - np.arange(len(animals)) % 2
    vague = (early > animals["birth"]) & early.between(FIRST, FIRST + 17)
    ranges = early.astype("str") + "-" + (early + 1).astype("str")
    db = load(
        animals.assign(death=animals["death"].astype("str").mask(vague.fillna(False), ranges)), census=20
    )
    assert growth(db).get("lambda").value == pytest.approx(true_lambda(), abs=0.012)


def test_females_sexed_by_calving_give_the_true_first_birth_and_lambda(load):
    animals = population(founders=500, births=0.35)
    db = load(animals.drop(columns="sex"), census=20)
    # From age 4, a wait of 0.65 / 0.35 seasons. The mothers alone have a mean of about 5.3.
    mean = db.estimate("first-birth", "p", source="histories", replicates=200).get("mean_age")
    assert holds(mean, 4 + 0.65 / 0.35)
    assert holds(growth(db).get("lambda"), true_lambda(births=0.35))


def test_unsexed_deaths_make_lambda_doubtful_where_males_die_sooner(load):
    animals = population()
    early = (animals["birth"] + 2).clip(lower=FIRST)
    cut = animals["sex"].eq("M") & (animals.index % 2 == 0) & (early < FIRST + 20)
    animals["death"] = animals["death"].mask(cut & ~(animals["death"] < early).fillna(False), early)
    lam = growth(load(animals.drop(columns="sex"), census=20)).get("lambda")
    assert "males seem to die sooner" in lam.reason


def test_the_unsexed_may_be_females_that_have_not_bred(load):
    animals = pd.DataFrame({"id": list("ABCDEF"), "birth": np.array([0, 0, 0, 0, 5, 7]) + FIRST})
    db = load(animals.assign(mother=[None] * 4 + ["A", "B"]), census=9)
    assert 2.2 < db.table("ages", "p").set_index("age").loc[5, "n"] < 4
    assert db.estimate("first-birth", "p").get("mean_age").verdict != "sound"


def test_november_births_give_the_rates_of_the_living(load):
    animals = population(births=0.5)
    # Each death falls in the spring after the season's births.
    dates = {
        "birth": animals["birth"].astype("str") + "-11-15",
        "death": (animals["death"] + 1).astype("str") + "-04-10",
    }
    dates["death"] = dates["death"].where((animals["death"] < FIRST + 19).fillna(False))
    run = growth(load(animals.assign(**dates), census=20))
    assert run.get("natality").value == pytest.approx(0.5, abs=0.03)
    assert holds(run.get("first_year_survival"), 0.7)
    assert holds(run.get("lambda"), true_lambda(births=0.5))


def test_good_and_bad_years_widen_the_headline(load):
    survival = 1 / (1 + np.exp(-2.2 - 0.7 * np.random.default_rng(3).standard_normal(20)))
    run = growth(load(population(survival=survival, founders=500), census=20))
    headline, mean = offers(run)["lambda"].estimate, run.get("lambda")
    assert headline.value == pytest.approx(run.get("stochastic_lambda").value, abs=0.003)
    assert headline.value < mean.value
    assert headline.upper - headline.lower > 1.8 * (mean.upper - mean.lower)
    assert run.get("sigma_growth").value == pytest.approx(np.log(survival).std(), rel=0.4)


def test_a_census_sees_a_recent_fall_in_survival(load):
    run = growth(load(population(survival=[0.9] * 16 + [0.75] * 4), census=20))
    recent = offers(run)["adult_survival"]
    assert recent.label.endswith("since 2006")
    assert holds(recent.estimate, 0.75)
    now = offers(run)["lambda"]
    assert now.label.endswith("since 2006") and now.estimate.upper < now.history.value
    assert (now.estimate.verdict, now.history.verdict) == ("sound", "doubtful")


def test_total_fertility_stops_where_a_plateau_does(load):
    ages = np.arange(21)
    n = np.round(1000 * 0.85**ages)
    db = load(pd.DataFrame({"age": ages, "n": n, "births": np.round(n * 0.5) * (ages >= 4)}), "age-table")
    total = offers(db.estimate("fecundity", "p", fit="poisson"))["tfr"].estimate
    assert total.value == pytest.approx(17 * 0.5, abs=0.05)


@pytest.mark.parametrize("last", ["8+", "8"])
def test_a_table_that_is_cut_off_gives_neither_total_fertility_nor_longevity(load, last):
    counts = {"n": [90, 70, 60, 55, 50, 45, 40, 36, 160], "births": [0, 0, 0, 4, 15, 25, 28, 27, 120]}
    db = load(pd.DataFrame({"age": [*range(8), last], **counts}), "age-table")
    assert db.estimate("fecundity", "p", fit="poisson").get("tfr").verdict == "unusable"
    if last == "8":
        assert db.estimate("longevity", "p").get("longevity").verdict == "unusable"


def histories(count=500, survival=0.9, seen=1.0, first_births=(0, 0), seed=1):
    """Simulated sightings of adults over ten seasons, of whom 60% have young in each."""
    rng = np.random.default_rng(seed)
    since = np.arange(10) - np.arange(count)[:, None] % 5
    alive = (since >= 0) & (since < rng.geometric(1 - survival, (count, 1)))
    pup = (rng.random(since.shape) < 0.6) & (
        since >= rng.integers(first_births[0], first_births[1] + 1, (count, 1))
    )
    animal, season = np.nonzero(alive & (pup | (since == 0) | (rng.random(since.shape) < seen)))
    status = np.where(pup[animal, season], "pup", "no-pup")
    return pd.DataFrame(
        {"id": animal, "season": season + 2001, "status": status, "age": since[animal, season]}
    )


@pytest.mark.parametrize("without_young", ["no-pup", "seen"])
def test_blanks_before_the_first_birth_make_its_age_unusable(load, without_young):
    rows = histories(seen=0.3, first_births=(3, 5))
    db = load(rows.replace({"no-pup": without_young}).assign(sex="F"), "sightings")
    for source in ("age-table", "histories"):
        assert (
            db.estimate("first-birth", "p", source=source, replicates=0).get("mean_age").verdict == "unusable"
        )


def test_males_in_the_survival_that_is_handed_on_are_refused(load):
    males = histories(survival=0.75, seed=2).assign(status="seen", sex="M", id=lambda rows: rows["id"] + 1000)
    db = load(pd.concat([histories().assign(sex="F"), males]).drop(columns="age"), "sightings")

    def natality(**options):
        run = db.estimate("survival", "p", **options).number
        return db.estimate("natality", "p", survival_run=run, replicates=200).get("natality")

    assert natality().verdict == "unusable"
    assert holds(natality(sex="female"), 0.6)


YOUNG = {"juvenile_survival": [0.5], "replicates": 0}


def test_immature_seasons_are_taken_off_only_once(load):
    db = load(histories(count=2000, first_births=(3, 3)).assign(sex="F"), "sightings")
    survival = db.estimate("survival", "p").number
    natality = db.estimate("natality", "p", survival_run=survival, replicates=0)
    assert natality.get("natality").value < 0.45
    run = db.estimate(
        "growth", "p", survival_run=survival, natality_run=natality.number, first_birth=3, **YOUNG
    )
    assert run.tables["classes"]["birth_rate"].iloc[-1] == pytest.approx(0.3, abs=0.015)


def test_litters_count_as_young_and_exits_end_a_cohorts_seasons(load):
    rows = histories(seen=0.6).drop(columns="age")
    left = rows.query("season == 2006 and id % 2 == 0")["id"]
    rows = rows[~(rows["id"].isin(left) & (rows["season"] > 2006))]
    load(rows, "sightings")
    load(pd.DataFrame({"id": left, "exit": 2006}))
    db = load(
        rows.query("status == 'pup'").assign(mother=rows["id"], count=2)[["mother", "season", "count"]],
        "births",
    )
    assert holds(db.estimate("natality", "p", survival=[0.9], replicates=200).get("natality"), 1.2)
    both = db.estimate("multistate", "p", state="breeding", breeder_detection=1).number
    run = db.estimate("growth", "p", survival_run=both, natality_run=both, first_birth=1, **YOUNG)
    assert run.tables["classes"]["birth_rate"].iloc[-1] == pytest.approx(0.6, abs=0.04)


@pytest.mark.parametrize("without_young", ["no-pup", "seen"])
def test_the_steller_sea_lions_get_no_sound_number_from_the_simple_methods(db, public_data, without_young):
    meanings = dict.fromkeys(range(1, 10), without_young) | {6: "pup", 8: "pup", 10: "pup", 11: "not-seen"}
    table = pd.read_csv(public_data / "steller_females.csv", dtype=str).query("reg_0c == 'East'")
    years = [name for name in table if name.isdecimal()]
    table[years] = table[years].replace({str(code): meaning for code, meaning in meanings.items()})
    db.import_file("histories", table, "ssl", map={"id": "AnimalID", "birth": "t_0"})
    for method, name, options in (
        ("first-birth", "mean_age", {"replicates": 0}),
        ("first-birth", "mean_age", {"replicates": 0, "source": "histories"}),
        ("longevity", "longevity", {}),
    ):
        assert db.estimate(method, "ssl", **options).get(name).verdict == "unusable"
    natality = db.estimate("natality", "ssl", survival=[0.93], min_age=4, replicates=0).get("natality")
    assert natality.verdict != "sound"
