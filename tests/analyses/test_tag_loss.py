"""Lost tags: reference likelihoods, hand calculations and simulated truths."""

import numpy as np
import pandas as pd
import pytest

import demogdb
from demogdb import NotEstimableError, UsageError

pytestmark = pytest.mark.filterwarnings("ignore::demogdb.errors.DataWarning")

SEALS = {"tags": 2, "tag_loss": 0.08, "females": 250, "seasons": 16, "other_detection": 0.6, "surveys": 3}
ADULTS = {"design": "mark-resight", "breeder_detection": 0.6, "other_detection": 0.6, "sites": 1}


def holds(estimate, truth):
    return estimate.verdict == "sound" and estimate.lower < truth < estimate.upper


@pytest.mark.parametrize(
    ("options", "neg2loglik", "phi", "p"),
    [
        ({"tag_loss": "independent", "retention": "1"}, 3912.06329, 0.904711, 0.363701),
        ({"tag_loss": "independent"}, 3901.54164, 0.904118, 0.363722),
        ({"tag_loss": "dependent", "permanent_mark": "perm"}, 3643.69828, 0.913950, 0.386178),
    ],
)
def test_the_reference_likelihoods(db, public_data, options, neg2loglik, phi, p):
    db.import_file("histories", public_data / "tag_loss.csv", "p")
    run = db.estimate("survival", "p", **options)
    found = [run.get(name).value for name in ("neg2loglik", "phi", "p")]
    assert found == pytest.approx([neg2loglik, phi, p], abs=1e-5)


def test_unattended_it_finds_the_reference_dependence(db, public_data):
    db.import_file("histories", public_data / "tag_loss.csv", "p")
    run = db.estimate("survival", "p", auto=True)
    b1, b2, b12 = -2.055206, -0.959031, 3.031801
    weights = np.exp([0, b2, b1, b1 + b2 + b12])
    assert run.get("both_tags_lost").value == pytest.approx(weights[3] / weights.sum(), abs=0.002)
    assert holds(run.get("adult_survival_now"), 0.914)
    ignored = db.estimate("survival", "p")
    assert ignored.get("phi").verdict == "doubtful"
    assert "--tag-loss independent" in ignored.get("phi").reason


def expected_histories(phi, p, loss, read=1.0, animals=1e6):
    """Every history of three resightings with its exact share, by listing what can befall two tags."""
    paths = {("1", "++", (1, 1)): animals}
    for _ in range(3):
        later = {}
        for (ch, tags, worn), count in paths.items():
            fates = [((0, 0), 1 - phi)]
            for first in (0, 1):
                for second in (0, 1):
                    chances = [
                        (1 - loss if kept else loss) if on else 1 - kept
                        for on, kept in zip(worn, (first, second), strict=True)
                    ]
                    fates.append(((first, second), phi * chances[0] * chances[1]))
            for now, chance in fates:
                first, second = (read * on for on in now)
                shown = {"++": first * second, "+?": first * (1 - second), "?+": (1 - first) * second}
                events = [("1", signs, p * share) for signs, share in shown.items()]
                for letter, signs, share in [*events, ("0", "??", 1 - p * sum(shown.values()))]:
                    key = ch + letter, f"{tags},{signs}", now
                    later[key] = later.get(key, 0) + count * chance * share
        paths = later
    table = pd.DataFrame([(*key[:2], count) for key, count in paths.items()], columns=["ch", "tags", "freq"])
    return table.groupby(["ch", "tags"], as_index=False).sum().round()


@pytest.mark.parametrize("read", [1.0, 0.7])
def test_a_blank_tag_is_not_thereby_lost(read):
    result = demogdb.estimate_survival(expected_histories(0.9, 0.6, 0.1, read), tag_loss="independent")
    assert [result.get(name).value for name in ("phi", "tag_loss")] == pytest.approx([0.9, 0.1], abs=1e-3)


def test_a_known_loss_of_single_tags_divides_survival_and_widens_its_interval():
    histories = expected_histories(0.8, 0.6, 0, animals=2000).drop(columns="tags")
    apparent = demogdb.estimate_survival(histories).get("phi")
    true = demogdb.estimate_survival(histories, tag_loss_rate=0.1, tag_loss_se=0.02).get("phi")
    assert true.value == pytest.approx(apparent.value / 0.9, abs=1e-6)
    assert true.se / true.value == pytest.approx(np.hypot(apparent.se / apparent.value, 0.02 / 0.9), rel=1e-3)


@pytest.mark.parametrize(
    ("options", "error", "told"),
    [
        ({"tag_loss": "independent"}, NotEstimableError, "--tag-loss-rate"),
        ({"tag_loss_rate": 0.1}, UsageError, "together"),
        ({"tag_loss_rate": 8, "tag_loss_se": 1}, UsageError, "Write 8% as 0.08"),
        ({"tag_loss_rate": 0.1, "tag_loss_se": 0.01, "tag_loss": "dependent"}, UsageError, "one rate"),
    ],
)
def test_what_cannot_be_fitted_says_why(options, error, told):
    with pytest.raises(error, match=told):
        demogdb.estimate_survival(pd.DataFrame({"ch": ["101", "110", "111"]}), **options)


@pytest.mark.parametrize("recording", [{"loss_noted": True}, {"tags_read": 0.7}])
def test_a_growing_rookery_that_loses_tags_is_growing(db, simulated, recording):
    truth = simulated(**SEALS, **recording, birth_rate=0.8, identifiable=0, unnamed_mothers=True)
    run = db.estimate("life-cycle", "p")
    assert holds(run.get("lambda_now"), truth.of("lambda"))
    assert holds(run.get("tag_loss"), 0.08)
    ignored = db.estimate("life-cycle", "p", tag_loss="none").get("adult_survival")
    assert ignored.value < truth.of("adult_survival") - 0.025
    assert ignored.verdict == "doubtful"


def test_loss_that_rises_with_a_tags_age_is_found(db, simulated):
    truth = simulated(**ADULTS, tags=2, tag_loss=0.03, tag_wear=1.35, loss_noted=True, females=400)
    run = db.estimate("survival", "p", auto=True)
    assert "tag_age" in run.tables["models"]["model"][0]
    assert holds(run.get("adult_survival"), truth.of("adult_survival"))
    assert holds(run.get("tag_loss", "5"), 1 - 0.97 ** (1.35**5))


def test_single_tags_in_a_life_cycle(db, simulated):
    truth = simulated(**SEALS | {"tags": 1, "tag_loss": 0.05}, identifiable=0, unnamed_mothers=True)
    run = db.estimate("life-cycle", "p", tag_loss_rate=0.05, tag_loss_se=0.005)
    assert holds(run.get("lambda_now"), truth.of("lambda"))


def tags_of(db, rows):
    """The histories that a run is given, for an animal with these tags in each season."""
    sightings = [("A", 2000 + n, *pair.split(",")) for n, pair in enumerate(rows)]
    sightings += [
        (f"{name}{twin}", 2000 + n, f"{name}{twin}a", f"{name}{twin}b" * (n < 2))
        for name, seasons in {
            "B": (0, 1, 2, 3),
            "C": (0, 2, 3),
            "D": (0, 1),
            "E": (0,),
            "F": (0, 1, 3),
        }.items()
        for twin in range(4)
        for n in seasons
    ]
    db.import_file("sightings", pd.DataFrame(sightings, columns=["id", "season", "tag1", "tag2"]), "p")
    run = db.estimate("survival", "p", tag_loss="independent")
    return run.input_tables["histories"].query("freq == 1")["tags"].item()


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["Y1,Y2", "Y1,", "lost,Y2", ",Y2"], "++,+?,-+,?+"),
        (["Y1,Y2", "Y2,", "Y2,lost", "Y2,"], "++,?+,-+,?+"),
        (["Y1,Y1", "Y1,", ",Y1", "Y1,lost"], "++,+?,?+,+-"),
        (["Y1,Y2", "Y1,Y7", "Y1,Y7", "Y1,"], "++,+r,++,+?"),
        (["Y1,Y2", "Y1,Y7", "Y1,Y2", "Y1,"], "++,++,++,+?"),
        (["Y1,Y2", "Y1,lost", "Y1,Y2", "lost,Y2"], "++,+?,++,?+"),
    ],
    ids=["plain", "written first", "one number", "replaced", "misread", "found again"],
)
def test_how_the_tags_are_followed(db, rows, expected):
    assert tags_of(db, rows) == expected


def test_replaced_tags_count_as_lost_and_then_as_on():
    """A replaced tag can be lost again, so every sighting is of an animal that had two."""
    rows = [
        ("111", f"++,{one},{two}", n)
        for one, a in (("++", 2), ("r+", 1), ("+r", 1))
        for two, b in (("++", 2), ("-+", 1), ("+-", 1))
        if (n := 100 * a * b)
    ]
    histories = pd.DataFrame(
        [*rows, ("100", "++,??,??", 400), ("110", "++,++,??", 400)], columns=["ch", "tags", "freq"]
    )
    result = demogdb.estimate_survival(histories, tag_loss="independent", retention="1")
    # Among those seen, one lost against none is 2 l (1 - l) to (1 - l)^2.
    one_lost = (800 + 800) / (1200 + 800)
    assert result.get("tag_loss").value == pytest.approx(one_lost / (2 + one_lost), abs=0.002)
