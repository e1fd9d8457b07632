"""What animals are known by. One that is known by two things, which nobody can match, has two ids."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import count

import numpy as np

from demogdb.common.vocabulary import SIDES
from demogdb.simulation.chance import Bools, Text, side_stream
from demogdb.simulation.settings import Scenario


@dataclass(frozen=True)
class Marks:
    """One id for each animal. `met` is by occasion, animal and season, where the animal was known by it.

    prefix: of those ids. kept: by animal and season, whether a carcass would still be known by it.
    tags: for each tag, whether it was read, and whether it was seen to be lost. side: that was photographed.
    """

    met: Bools
    prefix: str = "A"
    kept: Bools | None = None
    tags: list[tuple[Bools, Bools]] = field(default_factory=list)
    side: str | None = None

    def columns(self, ids: Text, sightings: tuple[np.ndarray, ...]) -> dict[str, Text]:
        """Of a sheet with these sightings."""
        columns = {} if self.side is None else {"side": np.full(len(ids), self.side)}
        for side, (read, lost) in zip(SIDES, self.tags, strict=False):
            number = np.char.add(ids, side[0].upper())
            columns[f"{side}_tag"] = np.select([read[sightings], lost[sightings]], [number, "lost"], "")
        return columns


def marks_of(
    scenario: Scenario, met: Bools, may_be_marked: Bools, generator: np.random.Generator
) -> list[Marks]:
    """may_be_marked: by animal and season, whether one that is met with no tag is given new ones."""
    if scenario.sides < 1:
        shown = side_stream(generator).random((2, *met.shape)) < scenario.sides
        return [Marks(met & own, side[0].upper(), side=side) for side, own in zip(SIDES, shown, strict=True)]
    if scenario.tags:
        return list(_tagged(scenario, met, may_be_marked, side_stream(generator)))
    return [Marks(met)]


def _tagged(
    scenario: Scenario, met: Bools, may_be_marked: Bools, generator: np.random.Generator
) -> Iterator[Marks]:
    """Each set of tags in turn. They are fitted when an animal is first met, and read in full then."""
    for fitting in count():
        seasons = met.any(axis=0)
        worn_for = np.logical_or.accumulate(seasons, axis=1).cumsum(axis=1) - 1
        hazard = -np.log1p(-scenario.tag_loss) * scenario.tag_wear ** (worn_for - 1).clip(0)
        lost = (worn_for > 0) & (generator.random((scenario.tags, *seasons.shape)) > np.exp(-hazard))
        on = ~np.logical_or.accumulate(lost, axis=2)[:, None]
        looked = (generator.random((scenario.tags, *met.shape)) < scenario.tags_read) | (worn_for == 0)
        read, kept = on & looked, np.asarray(on.any(axis=(0, 1)))
        missing = ~on & looked & scenario.loss_noted
        tags = list(zip(read, missing, strict=True)) if scenario.tags > 1 else []
        yield Marks(met & read.any(axis=0), "A" * (fitting + 1), kept, tags)
        if not (met := met & ~kept & may_be_marked).any():
            return
