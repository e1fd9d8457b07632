"""Movebank's reference data, in which a row is one deployment of a tag on an animal."""

from typing import Any

from demogdb.formats.reading import values
from demogdb.formats.reading.fields import simplified
from demogdb.formats.reading.rows import Rows

# Its words for the end of a deployment that are no death. `dead/fall-off` could be either, so is asked about.
_ALIVE = ("captured", "equipmentfailure", "falloff", "other", "released", "removal", "transmissionend")


def _is_reference_data(rows: Rows) -> bool:
    return any(
        simplified(rows.columns.get(name, "")).startswith("deploy") for name in ("entry", "exit", "fate")
    )


def ends(rows: Rows) -> dict[str, str]:
    """Further words for a fate; none in any other file."""
    return dict.fromkeys(_ALIVE, "alive") if _is_reference_data(rows) else {}


def join_deployments(rows: Rows) -> None:
    """An animal is watched from its first deployment to the end of its last. A cause of death is a death."""
    if not _is_reference_data(rows) or "id" not in rows:
        return
    cells = rows.cells.astype("str")
    # Its dates are ISO, and so sort as text.
    cells = cells.sort_values(rows.columns["entry"], kind="stable") if "entry" in rows else cells
    causes = [header for header in cells if simplified(str(header)) == "animalmortalitytype"]
    if causes:
        fate = rows.columns.setdefault("fate", "(fate)")
        rows.claimed.add(fate)
        cells[fate] = cells.get(fate, "")
        cells.loc[~cells[causes[0]].map(values.is_absent).astype(bool), fate] = "dead"
    animals: Any = cells.groupby(rows.columns["id"])
    for name, which in (("entry", "first"), ("exit", "last"), ("fate", "last")):
        if name in rows:
            rows.cells[rows.columns[name]] = animals[rows.columns[name]].transform(which).astype("category")
