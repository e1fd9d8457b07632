"""A declaration whose living states each come with both tags, either one, or neither."""

from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace
from itertools import product

from demogdb.estimators.hidden_markov.declaration import REST, Rate, Row, Step, Structure, either

# Whether the first tag is on, and the second.
Worn = tuple[bool, bool]
BOTH, FIRST, SECOND, NEITHER = (True, True), (True, False), (False, True), (False, False)
# What a sighting can show: each tag on, lost or not read.
PATTERNS = ["".join(signs) for signs in product("+-?", repeat=2)]
RETENTION = "retention"
_NOT_ALIVE = ("found", "dead")


def fits(pattern: str, worn: Worn) -> bool:
    return all(sign == "?" or (sign == "+") == on for sign, on in zip(pattern, worn, strict=True))


@dataclass(frozen=True)
class TagRecords:
    """The patterns that first sightings show, and later ones; and whether any tag was replaced."""

    at_entry: Collection[str]
    later: Collection[str]
    replaced: bool

    @property
    def states(self) -> list[Worn]:
        """An animal with neither is as good as dead, unless some are known without a tag."""
        bare = "--" in self.at_entry or any("+" not in pattern for pattern in self.later)
        return [BOTH, FIRST, SECOND, *([NEITHER] if bare else [])]

    @property
    def one_unread(self) -> bool:
        """If tags go unread, an animal with one may be harder to identify than one with two."""
        return not {"+?", "?+"}.isdisjoint(self.later)

    def shown_by(self, worn: Worn) -> list[str]:
        plain = "".join("+" if on else "-" for on in worn)
        return [pattern for pattern in PATTERNS if pattern in self.later and fits(pattern, worn)] or [plain]

    @property
    def readings(self) -> list[tuple[Worn, str]]:
        """The slots of `shown`. Each state's first pattern is the rest."""
        return [(worn, pattern) for worn in self.states for pattern in self.shown_by(worn)[1:]]


def with_tags(
    base: Structure, seen: Sequence[Hashable], records: TagRecords, *, dependent: bool
) -> Structure:
    """Tags are lost before anything else befalls an animal. `seen` are the events that show its tags.

    `retention` has a slot for keeping each tag. Where loss is `dependent`, those are the odds against losing
    both, and a third slot is for keeping both.
    """
    living, states = [state for state in base.states if state not in _NOT_ALIVE], records.states
    ended: Step = {(state, worn): {state: 1.0} for state in _NOT_ALIVE for worn in states}
    unseen = [event for event in base.events if event not in seen]
    plain: Step = {(event, worn): {event: 1.0} for event in unseen for worn in states}

    def lifted(steps: Sequence[Step]) -> list[Step]:
        return [{**step, **_for_each(step, states)} for step in steps]

    def each(places: Sequence[Hashable], steps: Sequence[Step]) -> list[Step]:
        """Steps among the tags alone, from each of these places. A target that is a word is final."""
        return [
            {
                (place, origin): {t if t in ("dead", "missed") else (place, t): c for t, c in row.items()}
                for place in places
                for origin, row in step.items()
            }
            for step in steps
        ]

    shown = [(event, pattern) for event in seen for pattern in PATTERNS]
    slots = ["first", "second", *(["both"] if dependent else [])]
    return replace(
        base,
        states=[*product(living, states), *(state for state in base.states if state in _NOT_ALIVE)],
        events=[*base.events, *shown],
        entry=[*base.entry, {state: {(state, worn): 1.0 for worn in states} for state in living}],
        entry_sightings=[*lifted(base.entry_sightings), *each(seen, _first_reading(records))],
        moves=[*each(living, _losses(records, dependent)), *lifted(base.moves), ended],
        sightings=[*lifted(base.sightings), plain, *each(seen, _reading(records))],
        labels={**base.labels, RETENTION: {"tag": slots, "kept": ["one", "one", "both"][: len(slots)]}},
        per_year=(*base.per_year, *(() if dependent else (RETENTION,))),
        at_departure=(*base.at_departure, RETENTION),
        tested_as={event: event[0] for event in shown},
    )


def _for_each(step: Step, states: list[Worn]) -> Step:
    return {
        (origin, worn): {(target, worn): chance for target, chance in row.items()}
        for origin, row in step.items()
        for worn in states
    }


def _changing(parameter: str, tag: int, to: bool) -> Step:
    """One tag is put on if the rate comes about, or comes off if it does not."""
    rows = {}
    for worn in (BOTH, FIRST, SECOND, NEITHER):
        if worn[tag] != to:
            changed = (to, worn[1]) if tag == 0 else (worn[0], to)
            rows[worn] = either(Rate(parameter, tag), *((changed, worn) if to else (worn, changed)))
    return rows


def _losses(records: TagRecords, dependent: bool) -> list[Step]:
    steps = [_changing("replaced", tag, True) for tag in (0, 1) if records.replaced]
    # An animal that has just lost its last tag is told apart from one that had none already.
    steps.append({NEITHER: {"bare": 1.0}})
    if dependent:
        kept = {state: Rate(RETENTION, slot) for slot, state in enumerate((FIRST, SECOND, BOTH))}
        last = {state: either(kept[state], state, NEITHER) for state in (FIRST, SECOND)}
        steps.append({BOTH: {**kept, NEITHER: REST}, **last})
    else:
        steps += [_changing(RETENTION, tag, False) for tag in (0, 1)]
    if NEITHER not in records.states:
        return [*steps, {NEITHER: {"dead": 1.0}}]
    return [*steps, {NEITHER: either(Rate("permanent_mark"), NEITHER, "dead"), "bare": {NEITHER: 1.0}}]


def _reading(records: TagRecords) -> list[Step]:
    single: Step = {w: either(Rate("seen_with_one_tag"), w, "missed") for w in (FIRST, SECOND)}
    rows: dict[Hashable, Row] = {}
    for worn in records.states:
        usual, *others = records.shown_by(worn)
        rates = {other: Rate("shown", records.readings.index((worn, other))) for other in others}
        rows[worn] = {**rates, usual: REST} if rates else {usual: 1.0}
    return [single, rows] if records.one_unread else [rows]


def _first_reading(records: TagRecords) -> list[Step]:
    """A tag that was not read beside one that was may never have been fitted. Otherwise it is on."""
    rows: dict[Hashable, dict[Hashable, float]] = {worn: {"missed": 1.0} for worn in records.states}
    unsure: dict[Hashable, Row] = {}
    for pattern, worn in product(sorted(records.at_entry), records.states):
        if pattern in ("+?", "?+") and fits(pattern, worn):
            rows[worn][pattern, worn] = 1.0
            ends = (pattern, "missed") if worn == BOTH else ("missed", pattern)
            unsure[pattern, worn] = either(Rate("second_fitted"), *ends)
        elif fits(pattern.replace("?", "+"), worn):
            rows[worn][pattern] = 1.0
    return [rows, unsure]
