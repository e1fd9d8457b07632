"""The scored rows as Markdown tables."""

import numpy as np
import pandas as pd

from demogdb.analyses.headlines import QUANTITIES
from demogdb.common.result import Z_95
from scripts.verification.whole_path.studies import DESIGNS, EVENTS, SURVEY_CHANGES, WITH_COUNTS

HOLD_TARGET, SOUND_TARGET = 0.93, 0.90

# What the sentence must follow: a change in the last five seasons, and what is left after the last ten.
_MOVED, _FELL_TO = 0.15, 0.7

LINE_HEADER = ("Sound", "Hold the truth", "Doubtful", "Hold it", "Assumptions met", "Are sound", "Left out")
_SHOWN = ("sound", "doubtful", "unusable")
# Widths of these are given as a share of the truth, since their scale differs so much between studies.
_RELATIVE_WIDTH = ("abundance", "tfr", "life_expectancy", "longevity")


def share(rows: pd.DataFrame, successes: "pd.Series[bool]") -> tuple[float, float]:
    """With its simulation error, which allows for the headlines of one study going wrong together."""
    mean = float(successes.mean())
    by_study = (successes.astype(float) - mean).groupby([rows["seed"], rows["study"]]).sum()
    return mean, float(np.sqrt((by_study**2).sum()) / len(rows))


def _cell(rows: pd.DataFrame, successes: "pd.Series[bool]", target: float | None = None) -> str:
    """Bold where it is short of the target by more than simulation error explains."""
    if rows.empty:
        return ""
    mean, error = share(rows, successes)
    text = f"{mean:.1%} ({100 * error:.1f})"
    if target is None:
        return text
    # A few rows that all fail have no spread, so the error is never taken as less than binomial.
    error = max(error, np.sqrt(target * (1 - target) / len(rows)))
    return f"**{text}**" if mean < target - Z_95 * error else text


def line(name: str, rows: pd.DataFrame) -> list[str]:
    sound, doubtful = (rows[rows["verdict"] == verdict] for verdict in _SHOWN[:2])
    due = rows[rows["met"]]
    shown = due[due["verdict"].isin(_SHOWN)]
    return [
        name,
        f"{len(sound):,}",
        _cell(sound, sound["held"].eq(True), HOLD_TARGET),
        f"{len(doubtful):,}",
        f"{doubtful['held'].eq(True).mean():.0%}" if len(doubtful) else "",
        f"{len(shown):,}",
        _cell(shown, shown["verdict"] == "sound", SOUND_TARGET),
        f"{len(due) - len(shown):,}",
    ]


def markdown_table(header: list[str], lines: list[list[str]]) -> str:
    rule = "|---|" + "--:|" * (len(header) - 1)
    first, *rest = [f"| {' | '.join(cells)} |" for cells in (header, *lines)]
    return "\n".join([first, rule, *rest])


def _given(rows: pd.DataFrame, studies: int) -> str:
    """How often a quantity has a number, and the median width of its sound intervals."""
    numbered = rows[rows["value"].notna()]
    if numbered.empty:
        return ""
    sound = numbered[numbered["verdict"] == "sound"].dropna(subset=["lower", "upper"])
    text, widths = f"{len(numbered) / studies:.0%}", sound["upper"] - sound["lower"]
    if sound.empty:
        return text
    if rows["quantity"].iloc[0] in _RELATIVE_WIDTH:
        return f"{text} ({(widths / sound['truth']).median():.0%})"
    return f"{text} ({widths.median():.2g})"


def _having(rows: pd.DataFrame, faults: set[str]) -> "pd.Series[bool]":
    return rows["faults"].map(lambda own: bool(faults & set(str(own).split("; ")))).astype(bool)


def sentence_scores(rows: pd.DataFrame) -> dict[str, "pd.Series[bool]"]:
    """For each test of the first sentence, its outcome in the studies that it applies to."""
    said = rows[rows["verdict"] == "sentence"].astype(
        dict.fromkeys(("truth", "last_five", "last_ten"), float)
    )
    sign = said["direction"].map({"growing": 1, "declining": -1}).fillna(0)
    lately = (said["last_five"] - 1).where(lambda change: change.abs() >= _MOVED, 0)
    counted, fell = said["method"] == "recent_growth", said["last_ten"] <= _FELL_TO
    return {
        "opposite": (sign * (said["truth"] - 1) < 0) | (sign * lately < 0),
        "declining": (sign < 0)[fell & counted],
        "declining by rates": (sign < 0)[fell & ~counted],
        "false turn": said["turned"].eq(True)[counted & ~_having(said, EVENTS)],
        "no direction": (said["direction"] == "unknown")[counted],
    }


def _sentences(rows: pd.DataFrame) -> str:
    fell = f"Says declining, where numbers fell by {1 - _FELL_TO:.0%} in the last ten seasons"
    tests = {
        "opposite": (
            f"Is opposite to the truth of its span, or of five last seasons that moved by {_MOVED:.0%}",
            "2% or less",
        ),
        "declining": (f"{fell} and the data give numbers", "85% or more"),
        "declining by rates": ("The same, where they give only vital rates", ""),
        "false turn": ("Dates from a turn, in a study with no event", "5% or less"),
        "no direction": ("Cannot tell, though the data give numbers", ""),
    }
    lines = [
        [tests[name][0], f"{outcome.sum()} of {len(outcome)}", f"{outcome.mean():.1%}", tests[name][1]]
        for name, outcome in sentence_scores(rows).items()
        if len(outcome)
    ]
    return markdown_table(["The first sentence", "Studies", "Share", "Target"], lines)


def width_ratio(rows: pd.DataFrame) -> float:
    """The width of the intervals over the width that would just hold 95% of normal errors like theirs.

    Each error is taken over the arm of the interval that lies toward the truth.
    """
    error = rows["truth"] - rows["value"]
    arm = (rows["upper"] - rows["value"]).where(error > 0, rows["value"] - rows["lower"])
    return float(((Z_95 * error / arm) ** 2).mean() ** -0.5)


def _widths(lines: pd.DataFrame, designs: list[str]) -> str:
    """A rate that may count a die-off or not has no one truth, and so no error."""
    rates = lines[
        (lines["quantity"] == "lambda") & (lines["verdict"] == "sound") & ~_having(lines, {"die-off"})
    ]
    return markdown_table(
        ["Sound lambdas", "Number", "Width over what the errors warrant"],
        [
            [design, str(len(own)), f"{width_ratio(own):.2f}"]
            for design in designs
            if len(own := rates[rates["design"] == design])
        ],
    )


def summarise(rows: pd.DataFrame) -> str:
    studies = rows.drop_duplicates(["seed", "study"])
    counts = studies["design"].value_counts()
    designs = [design for design in DESIGNS if design in counts]
    lines = rows[rows["quantity"].notna()]
    kinds = {"With an event": EVENTS, "With a changed survey": SURVEY_CHANGES, "With counts too": WITH_COUNTS}
    by_quantity = {name: own for name in QUANTITIES if len(own := lines[lines["quantity"] == name])}
    failed = rows[rows["verdict"] == "failed"].drop_duplicates(["seed", "study"])
    scores = [
        line("All", lines),
        *(
            line(f"{name}, {_having(studies, faults).sum()} studies", lines[_having(lines, faults)])
            for name, faults in kinds.items()
        ),
        *(line(f"`{name}`", own) for name, own in by_quantity.items()),
        *(line(f"{name}, {counts[name]} studies", lines[lines["design"] == name]) for name in designs),
    ]
    given = [
        [f"`{name}`", *(_given(own[own["design"] == design], counts[design]) for design in designs)]
        for name, own in by_quantity.items()
    ]
    parts = [
        f"{len(studies):,} simulated studies from seed {', '.join(map(str, studies['seed'].unique()))}, in "
        f"{studies['cpu_seconds'].sum() / 60:.1f} minutes of processor time. "
        f"An import or an analysis failed in {len(failed)}.",
        _sentences(rows),
        markdown_table(["Headlines", *LINE_HEADER], scores),
        _widths(lines, designs),
        "The share of studies that give a number, and in brackets the median width of the sound intervals. "
        "A width in percent is relative to the truth.",
        markdown_table(["Quantity", *designs], given),
    ]
    return "\n\n".join(parts)
