"""What to simulate. The defaults are a rookery of sea lions. `--help` imports this, so it is light."""

from dataclasses import dataclass, field, fields
from typing import Any, Literal

from demogdb.common.options import flag_of
from demogdb.common.spans import parse_numbers
from demogdb.common.vocabulary import Counted
from demogdb.errors import UsageError

OLDEST_AGE = 200

_SHARE = (0, 1)
_AGE = (1, 100)
_MONTH = (1, 12)


def setting(
    default: Any, description: str, bounds: tuple[float, float] | None = None, metavar: str | None = None
) -> Any:
    return field(default=default, metadata={"description": description, "metavar": metavar, "bounds": bounds})


@dataclass(frozen=True)
class Biology:
    """How the animals die, breed and are seen."""

    juvenile_hazard: float = setting(0.6, "The extra yearly hazard of death at birth.", (0, 20))
    juvenile_decline: float = setting(1.0, "How fast that hazard falls, per year.", (0, 20))
    constant_hazard: float = setting(0.07, "The yearly hazard at every age.", (0, 5))
    senescent_hazard: float = setting(0.002, "The hazard of old age, as it stands at birth.", (0, 5))
    senescent_rise: float = setting(0.2, "How fast that hazard rises, per year.", (0, 3))
    birth_rate: float = setting(0.65, "The chance of a birth, for a rested female in her prime.", (0.01, 1))
    birth_rate_sd: float = setting(0.1, "The SD of that rate between females, each for life.", (0, 0.5))
    youngest_mother: float = setting(4, "The birth rate rises from zero a year before this age.", _AGE)
    prime_from: float = setting(6, "It is level from this age.", _AGE)
    prime_until: float = setting(20, "It falls after this age.", _AGE)
    oldest_mother: float = setting(28, "It is zero a year after this age.", _AGE)
    breeder_detection: float = setting(0.98, "The chance of seeing a female with young in a season.", _SHARE)
    other_detection: float = setting(0.3, "The chance of seeing any other animal.", _SHARE)

    def __post_init__(self) -> None:
        for declared in fields(self):
            bounds, given = declared.metadata["bounds"], getattr(self, declared.name)
            for value in given if isinstance(given, tuple) else [given]:
                if bounds and value is not None and not bounds[0] <= value <= bounds[1]:
                    raise UsageError(
                        f"{flag_of(declared)} must be from {bounds[0]:,} to {bounds[1]:,}, not {value}."
                    )
        if not self.youngest_mother <= self.prime_from <= self.prime_until <= self.oldest_mother:
            raise UsageError(
                "--youngest-mother, --prime-from, --prime-until and --oldest-mother must be in rising order. "
                f"They are {self.youngest_mother:g}, {self.prime_from:g}, {self.prime_until:g} and "
                f"{self.oldest_mother:g}."
            )
        widest = (self.birth_rate * (1 - self.birth_rate)) ** 0.5
        if self.birth_rate_sd and self.birth_rate_sd >= widest:
            raise UsageError(
                f"Chances that average {self.birth_rate:g} cannot have an SD of {widest:.3g} or more. "
                "Lower --birth-rate-sd."
            )


@dataclass(frozen=True)
class Life(Biology):
    """What makes real lives less regular. Each default leaves its complication out."""

    recruitment: float = setting(
        1.0, "The birth rate of females that have yet to breed, as a share of the others'.", (0.01, 1)
    )
    rest: int = setting(0, "Seasons after a birth in which a female has no other.", (0, 10))
    litter: float = setting(1.0, "The mean number of young at a birth, of one to three.", (1, 3))
    lost_young: float = setting(0.0, "The share of births whose young die before any can be seen.", (0, 0.9))
    male_hazard: float = setting(1.0, "Males' hazard from age 1, as a multiple of females'.", (1, 10))
    hazard_sd: float = setting(0.0, "Good and bad years: the SD of the log of the hazard.", (0, 1.5))
    breeding_sd: float = setting(0.0, "Good and bad years: the SD of the log-odds of a birth.", (0, 3))
    recent_hazard: float = setting(1.0, "The hazard of late, as a multiple of what it was.", (0.1, 10))
    recent_seasons: int = setting(4, "How many seasons before the last that change came.", (0, 200))
    recent_ramp: int = setting(0, "Seasons over which it came about; 0 for a step.", (0, 200))
    die_off: float = setting(0.0, "The share of all animals that die in one bad year, besides.", (0, 0.95))
    die_off_seasons: int = setting(1, "How many seasons before the last that year began.", (1, 200))
    exits: float = setting(0.0, "The chance a season that an animal is taken away alive.", (0, 0.5))
    immigration: float = setting(
        0.0, "Animals that arrive for good each season, for each one there.", (0, 0.2)
    )


@dataclass(frozen=True)
class Scenario(Life):
    """A population, and the study that is made of it."""

    design: Literal["resighting", "census", "photo-id", "mark-resight", "specimens", "counts"] = setting(
        "resighting",
        "A census knows every birth and death; the default, resighting, is of young marked at a rookery; "
        "photo-id knows births only from calves; mark-resight is of adults, with no breeding data.",
    )
    females: int = setting(200, "Females a year old or more at the start, with as many males.", (1, 10**6))
    seasons: int = setting(12, "The length of the study.", (1, 200))
    last_season: int = setting(2024, "The year in which it ends.", (1900, 2200))
    unsurveyed: str = setting("", "Seasons with no survey.", metavar="2020,2021")
    marked: float = setting(0.7, "The share of the young seen that are marked.", _SHARE)
    aged: float = setting(0.5, "The share of females first identified as adults that are aged.", _SHARE)
    unclassified: float = setting(0.0, "The share of females seen whose breeding is not recorded.", _SHARE)
    sites: int = setting(2, "Sites at which animals are seen.", (1, 26))
    movement: float = setting(0.1, "The chance of moving to another site between seasons.", _SHARE)
    unsexed: float = setting(0.0, "The share of young dying in their first year that have no sex.", _SHARE)
    specimens: int = setting(0, "Unmarked animals taken at random and examined.", (0, 10**5))
    identifiable: float = setting(1.0, "The share of unmarked adults that can be told apart.", _SHARE)
    unnamed_mothers: bool = setting(False, "Young at a rookery are marked with no note of their mothers.")
    without_young: Literal["no-pup", "seen"] = setting("no-pup", "The status of a female seen alone.")
    noticed: float = setting(1.0, "The chance of noticing a mother's young, at each sighting.", _SHARE)
    learned_late: int = setting(1, "In photo-id, the oldest age at which a calf's birth is learned.", (0, 10))
    sexed: float = setting(1.0, "The share of animals sexed. Other females are sexed by calving.", _SHARE)
    aged_founders: float = setting(1.0, "The share of a census's first animals with a known birth.", _SHARE)
    young_presence: float = setting(1.0, "The chance that an animal yet to breed is there to see.", _SHARE)
    detection_sd: float = setting(0.0, "The SD between animals of the log-odds of being seen.", (0, 5))
    effort_sd: float = setting(0.0, "The SD between seasons of those log-odds.", (0, 5))
    effort_drift: float = setting(0.0, "Their change from the first season to the last.", (-10, 10))
    transients: float = setting(0.0, "Adults that pass through once, a season, for each resident.", (0, 5))
    recovered: float = setting(0.0, "The share of deaths that are found, outside a census.", _SHARE)
    surveys: int = setting(0, "Dated surveys in a season. With 0, one or two sightings on any day.", (0, 50))
    survey_days: int = setting(30, "The length of the field season, from the month after births.", (1, 270))
    birth_month: int = setting(6, "The month of births.", _MONTH)
    season_start: int = setting(1, "The month in which the records' seasons start.", _MONTH)
    dated: bool = setting(False, "A census has full dates, where otherwise it has years.")
    unfinished: Literal["no", "under-way", "new-marks"] = setting(
        "no", "The last season is a quarter done, or only its newly known animals are entered."
    )
    mistyped: int = setting(
        0, "Dates typed a century early: of sightings, or of a census's births.", (0, 100)
    )
    count_cv: float = setting(0.1, "The error of a count, as a coefficient of variation.", (0, 2))
    unstated_error: bool = setting(False, "Counts come without their standard errors.")
    new_method: float = setting(1.0, "A new method's counts, as a multiple of the old one's.", (0.1, 10))
    methods_overlap: int = setting(0, "Seasons counted by both methods.", (0, 200))
    tide_effect: float = setting(0.0, "The change in the log count for each metre of tide.", (-2, 2))
    tide_drift: float = setting(0.0, "Metres by which the surveys' tides rise over the study.", (-5, 5))
    last_site: Literal["kept", "dropped", "added"] = setting("kept", "Whether one site is always surveyed.")
    survey_change_seasons: int = setting(
        4, "The last seasons, so many, have the new method, or the site dropped or added.", (1, 200)
    )
    effort_file: bool = setting(False, "Photo-id and mark-resight record their effort, as a rookery does.")
    last_effort: float = setting(
        0.0, "What is added to the log-odds of being seen in the last season.", (-9, 9)
    )
    breeds_elsewhere: float = setting(0.0, "The chance that a mother spends a season out of sight.", _SHARE)
    counted: Counted | None = setting(None, "What is counted, beside any resightings.")  # noqa: RUF009
    count_every: int = setting(1, "Seasons from one count to the next.", (1, 50))
    lost_marks: float = setting(0.0, "The chance a season that a known animal is never known again.", _SHARE)
    identified: float = setting(
        1.0,
        "In photo-id, the chance a season that an unmarked animal can be told apart from then on.",
        (0.01, 1),
    )
    tags: int = setting(
        0, "Tags that each known animal is given, and is known by. 0 for a lasting mark.", (0, 2)
    )
    tag_loss: float = setting(0.0, "The chance of losing each tag in its first year.", (0, 0.9))
    tag_wear: float = setting(1.0, "What that hazard is multiplied by with each year of wear.", (0.1, 3))
    tags_read: float = setting(1.0, "The chance of looking at each tag, at each sighting.", (0.05, 1))
    loss_noted: bool = setting(False, "A missing tag is written down as lost, and not left blank.")
    care: int = setting(0, "Seasons after that of their birth for which young stay by their mothers.", (0, 5))
    older_as_pup: bool = setting(False, "Mothers with those older young are recorded as `pup`.")
    young_counted: bool = setting(False, "Sightings give the number of young, in place of a status.")
    estimated: float = setting(
        0.0, "The share of unseen births that are estimated, and of specimens aged only to a class.", _SHARE
    )
    age_range: int = setting(5, "The years that such an estimate or class spans.", (2, 50))
    sides: float = setting(
        1.0, "Under 1, the chance of photographing each side, which have unmatched catalogues.", (0.05, 1)
    )
    seed: int = setting(1, "The same seed makes the same files.", (0, 2**63))

    def __post_init__(self) -> None:
        super().__post_init__()
        skipped, years = set(self.unsurveyed_years), self.years
        if skipped and self.design == "census":
            raise UsageError("A census covers every season. Drop --unsurveyed, or use --design resighting.")
        if not skipped < set(years):
            raise UsageError(f"--unsurveyed takes some, not all, of the seasons {years[0]}-{years[-1]}.")
        if self.design == "specimens" and not self.specimens:
            raise UsageError("Say how many animals are examined, such as --specimens 400.")
        possible = ("no", "under-way") if self.dated else ("no",)
        if self.design == "census" and self.unfinished not in possible:
            raise UsageError("A census can be unfinished only with --dated --unfinished under-way.")
        if self.first_whole_season >= self.seasons:
            raise UsageError("A dated census starts with part of a season. Give --seasons 2 or more.")
        if self.resighted and self.survey_days > 30 * (11 - self.months_to_births):
            raise UsageError(
                "The surveys would run into the next season. "
                f"Give --season-start {self.birth_month}, or fewer --survey-days."
            )
        if self.last_site != "kept" and (self.sites < 2 or self.design in ("census", "specimens")):
            raise UsageError("--last-site needs surveys or counts of two --sites or more.")
        if self.counted and self.design in ("census", "specimens"):
            raise UsageError("--counted goes with resightings, or with --design counts.")
        if (self.tag_loss or self.tags_read < 1) and not self.tags:
            raise UsageError("Say how many tags each animal has, with --tags 1 or 2.")
        if (self.tags or self.care or self.young_counted or self.sides < 1) and not self.resighted:
            raise UsageError("--tags, --care, --young-counted and --sides need a design of resightings.")
        if self.sides < 1 and (self.tags or self.design == "resighting"):
            raise UsageError("--sides is for photo-id or mark-resight, without --tags.")
        if self.surveys > self.survey_days:
            raise UsageError("Each survey needs a day of its own. Lower --surveys, or raise --survey-days.")

    @property
    def resighted(self) -> bool:
        return self.design in ("resighting", "photo-id", "mark-resight")

    @property
    def months_to_births(self) -> int:
        return (self.birth_month - self.season_start) % 12

    @property
    def first_whole_season(self) -> int:
        """Lives are drawn from the first births on, so a dated census lacks that season's earlier deaths."""
        return int(self.design == "census" and self.dated and self.months_to_births > 0)

    @property
    def years(self) -> range:
        return range(self.last_season - self.seasons + 1, self.last_season + 1)

    @property
    def unsurveyed_years(self) -> list[int]:
        return parse_numbers(self.unsurveyed, "--unsurveyed")

    def covered(self, site: Any, season: Any) -> Any:
        """Whether these sites are surveyed in these seasons, both counted from 0."""
        late = season >= self.seasons - self.survey_change_seasons
        return (site < self.sites - 1) | (self.last_site == "kept") | (late == (self.last_site == "added"))

    @property
    def surveyed(self) -> list[bool]:
        skipped = self.unsurveyed_years
        return [year not in skipped for year in self.years]


@dataclass(frozen=True)
class Plan(Biology):
    """Two groups of females, alike but for one rate, and the sizes of study to try on them."""

    quantity: Literal["first-birth", "natality", "survival"] | None = setting(None, "The rate that differs.")
    difference: float | None = setting(
        None, "The second group's less the first's: years, young a season, or yearly survival."
    )
    females: tuple[int, ...] = setting((50, 100, 200, 400), "Females in each group.", (2, 10**5))
    seasons: tuple[int, ...] = setting((3, 6), "Seasons for which they are followed.", (1, 100))
    ages: str | None = setting(
        None,
        "Their ages in the first season. Default: their prime; for first-birth, 1 to the end of their prime.",
        metavar="FIRST-LAST",
    )
    power: float = setting(0.8, "The wanted chance of detecting the difference.", (0.05, 0.999))
    studies: int = setting(100, "Simulated studies of each group at each size.", (10, 2000))
    seed: int = setting(1, "The same seed gives the same table.", (0, 2**63))

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.quantity is None or self.difference is None:
            raise UsageError("Say what is to be detected, such as --quantity natality --difference -0.1.")
        if not self.females or not self.seasons:
            raise UsageError("Give --females and --seasons at least one value each.")
        if self.quantity != "first-birth" and min(self.seasons) < 2:
            raise UsageError(f"It takes resightings to estimate {self.quantity}. Give --seasons 2 or more.")
