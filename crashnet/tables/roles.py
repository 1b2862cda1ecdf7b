"""Which column plays which part."""

import re
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any, Literal, get_args

from crashnet.errors import CrashnetError
from crashnet.files.cells import header_key, text_key
from crashnet.settings import BaseSettings, Many, Pairs, Positive, default
from crashnet.tables.kabco import (
    PLAIN,
    Letters,
    for_columns,
    letters_in_name,
    letters_of_scale,
    merged,
)
from crashnet.tables.units import LENGTHS, Unit

LengthUnit = Literal["mi", "km", "m", "ft"]
EstimateVolume = Literal["blank", "blank_or_zero", "never"]
METRES: dict[str, float] = {unit: LENGTHS[unit] for unit in get_args(LengthUnit)}
UNIT_WORDS = {"mi": "mile", "km": "kilometre", "m": "metre", "ft": "foot"}

MOST_SEVERITY_LEVELS, MOST_TYPES = 5, 20
# A severity level may be a sum of columns, and the length the difference of two.
PLUS, MINUS = " + ", " - "
# The column of a simulated table that holds each row's expected count.
TRUE_MEAN = "true_mean"
# The column that marks the simulated town, whose lines are not sites and so have no true mean.
SIMULATED_MARK = "simulated_by_crashnet"
# The column in which a join gives the part of a year that its crash list covers.
DURATION = "duration"
# How the names of the columns begin in which a join counts people.
PEOPLE = "people_"
# What a join adds to each matched crash besides its counts. A segment is known by its position.
MATCHED_SITE, MATCHED_POSITION = "site", ("site_route", "site_begin", "site_end")
MATCHED_YEAR, MATCHED_DATE, MATCHED_HOUR = "counted_year", "counted_date", "counted_hour"
# The columns that pooling adds.
REGION, ROAD_CLASS, GROUP = "region", "road_class", "group"


# How the names of the columns begin that data.context adds.
CONTEXT = "context: "
# Likewise those that a join by coordinates writes.
NETWORK_CONTEXT = "context_"
# Its other columns: the streets at a piece's two ends, the crashes on a piece that count at a
# junction instead, and a doubt about where a site's crashes happened.
CROSS_STREETS = ("begin_street", "end_street")
AT_JUNCTIONS, LOCATION_FLAG = "counted_at_junctions", "location_flag"
# And the share of its volume that a piece carries, which is a half on one side of a divided road.
TRAFFIC_SHARE = "traffic_share"
# Its columns for data.neighbours, data.x and data.y.
MAP_COLUMNS = {"neighbours": "neighbours", "x": "x_metres", "y": "y_metres"}
MAY_BE_DEFAULT, OTHER_STREET = "may be a default", "name another street"
# The words that each such flag holds, and the doubt in full.
LOCATION_DOUBTS = {
    MAY_BE_DEFAULT: "many crashes have exactly the same position, which may be a default for "
    "crashes that could not be placed",
    OTHER_STREET: "many crashes name another street than the one that they are counted on",
}
NOT_MILEPOSTS = (
    "begin and end are distances along each route from one of its ends, as crashnet joined its "
    "lines. They are not the agency's mileposts."
)
# How agencies usually name the columns of a position.
_POST = r"(m(ile)?[ _]?(p|post|point|pt)|meas(ure)?|km|mi|sta(tion)?|chainage|ref_?(point|post))"
NAME_PATTERNS = {
    "route": r"^(route|corridor|road|highway|hwy|rte|road_inv|rd_inv)[ _]?(id|no|nbr|num\w*|key)?$",
    "begin": rf"^(beg(in)?|start|from)[ _]?{_POST}?$|^bmp$|{_POST}[ _](beg(in)?|start|from)$",
    "end": rf"^(end|to)[ _]?{_POST}?$|^emp$|{_POST}[ _](end|to)$|[ _]endmp$",
    "milepost": rf"(^|[ _]){_POST}$",
}
# Likewise a site's id, a traffic volume, and what is only a part of the traffic.
SITE = r"(^|[^a-z])id$|^(site|seg(ment)?|section|int(ersection)?|link|object)[ _]?(id|no|number)?$"
VOLUME = r"aadt|awdt|(^|[^a-z])adt([^a-z]|$)|volume|traffic|^m(aj|in)or$|^entering"
PART_OF_VOLUME = r"truck|heavy|comm|pct|percent|share|%|factor|future|lane|peak|hour|ped|bike|type"
PART_OF_VOLUME += r"|combi|singl"
# A column that never passes this holds logarithms, codes or shares, and no volume.
LEAST_TOP_VOLUME = 20
# And a number that stands for an area or a kind, and is no amount.
CODE = r"(district|ward|zip|tract|geoid|county|precinct|code|class|type)[ _]?(id|no|num\w*)?$"


class Roles(BaseSettings):
    """Column names by role. A column that is not named here is never used."""

    count: str | None = None
    """The column of crash counts."""
    volume: Many[str] = default(())
    """The column of traffic volume; for intersections, the major and the minor volume."""
    length: str | None = None
    """The column of segment lengths."""
    length_offset: bool = False
    """Whether crashes are held proportional to length."""
    length_unit: LengthUnit | None = None
    """The unit of the lengths. A published SPF and any conversion need it."""
    duration: Positive | str | None = None
    """The years that a row covers, as a number or a column."""
    site: Many[str] = default(())
    """The column or columns that identify a site."""
    year: str | None = None
    """The column of years, which forecasts need."""
    group: str | None = None
    """A column of regions or road classes, for local models."""
    route: str | None = None
    """The column that names a segment's route."""
    begin: str | None = None
    """The column of the mileposts at which the segments begin."""
    end: str | None = None
    """The column of the mileposts at which the segments end."""
    neighbours: str | None = None
    """The column that lists the ids of the sites that each site touches, as in 12; 13; 57."""
    x: str | None = None
    """The column of each site's easting in metres, or of its longitude."""
    y: str | None = None
    """The column of each site's northing in metres, or of its latitude."""
    numeric: Many[str] = default(())
    """The columns of risk factors that are numbers."""
    categorical: Many[str] = default(())
    """The columns of risk factors that are categories."""
    units: Pairs[Unit] = default({}, compare=False)
    """The units of numeric factors, such as km/h for speed, to convert between regions. A number is
    the factor to the shared unit."""
    context: bool = False
    """Whether the model also sees each segment's surroundings. It needs route, begin and end."""
    severity: Many[str] = default(())
    """Two to five columns of counts that add up to the count, most severe first."""
    types: Many[str] = default(())
    """Columns of counts that are each a part of the count. They may overlap."""
    kabco: Pairs[Letters] = default({}, compare=False)
    """The KABCO letters of levels whose names do not tell them, such as abc for crashes_injury."""
    estimate_volume: EstimateVolume = "blank"
    """Which volumes are estimated and flagged, rather than left out."""
    assumed_volume: Many[Positive] = default((), compare=False)
    """The volume of a site without a count in any year. By default it is a typical one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "kabco", self._with_letters_of_levels())
        if fraction := re.fullmatch(r"([1-9]\d*) ?/ ?([1-9]\d*)", self.duration_column or ""):
            numerator, denominator = map(int, fraction.groups())
            object.__setattr__(self, "duration", numerator / denominator)
        seen: set[str] = set()
        names = (self.count, *self.volume, self.length, *self.numeric, *self.categorical)
        if self.severity and not 2 <= len(self.severity) <= MOST_SEVERITY_LEVELS:
            raise CrashnetError(
                f"data.severity takes 2 to {MOST_SEVERITY_LEVELS} columns of counts that add up to "
                "data.count, most severe first."
            )
        if len(self.types) > MOST_TYPES:
            raise CrashnetError(
                f"data.types takes at most {MOST_TYPES} columns. Merge some, or leave some out."
            )
        for name in filter(None, (*names, *self.severity, *self.types)):
            if text_key(name) in seen:
                raise CrashnetError(
                    f'Column "{name}" is named twice among data.count, data.volume, data.length, '
                    "data.numeric, data.categorical, data.severity and data.types. "
                    "Give it one role."
                )
            if name.startswith(CONTEXT):
                raise CrashnetError(f'Rename the column "{name}": data.context uses such names.')
            seen.add(text_key(name))
        if any((self.begin, self.end)) and not all((self.route, self.begin, self.end)):
            raise CrashnetError("A position needs all of data.route, data.begin and data.end.")
        if bool(self.x) != bool(self.y):
            raise CrashnetError("A place on the map needs both data.x and data.y.")
        if self.assumed_volume and len(self.assumed_volume) != len(self.volume):
            raise CrashnetError("data.assumed_volume needs one number for each in data.volume.")
        if self.length_offset and not self.length:
            raise CrashnetError("data.length_offset=true needs a column in data.length.")

    def _with_letters_of_levels(self) -> dict[str, str]:
        given = for_columns(self.kabco, self.count_columns)
        whole = ([level] if level in given else level.split(PLUS) for level in self.severity)
        return letters_of_scale([name for names in whole for name in names], given) | given

    def letters(self, name: str) -> str:
        """The KABCO letters of the count, a level, a sum of levels or a type. Blank if unknown."""
        if name in self.kabco:
            return self.kabco[name]
        if PLUS in name:
            of_terms = [self.letters(term) for term in name.split(PLUS)]
            return merged(of_terms) if all(of_terms) else ""
        letters = letters_in_name(name)
        # A type called "b" is more likely to be bicycles than a level.
        is_initial = name in self.types and len(letters) == 1 and "fatal" not in name.casefold()
        return "" if is_initial else letters

    def with_letters(self, name: str) -> str:
        """Such as "crashes_Injured (ABC)", for a reader to check."""
        return f"{name} ({self.letters(name).upper()})" if self.letters(name) else name

    def described(self, name: str) -> str:
        """As `with_letters`, but a level or a type in a reader's words: "fatal (K)"."""
        return self.plain_names.get(name, name) + self.with_letters(name).removeprefix(name)

    @property
    def level_letters(self) -> dict[str, str]:
        return {level: self.letters(level) for level in self.severity}

    @property
    def plain_names(self) -> dict[str, str]:
        """For a reader: "fatal" for a level, and "rear end" for the type crashes_rear_end."""
        names = {
            n: n.replace("crashes_", "").replace("_", " ") for n in (*self.severity, *self.types)
        }
        plain = names | {n: PLAIN.get(own, names[n]) for n, own in self.level_letters.items()}
        return (
            plain if len({*plain.values()}) == len(plain) else dict(zip(names, names, strict=True))
        )

    @property
    def count_columns(self) -> tuple[str, ...]:
        """The count, the levels and the terms of their sums, and the types."""
        terms = (term for level in self.severity for term in level.split(PLUS))
        return named(self.count, *self.severity, *terms, *self.types)

    @property
    def duration_column(self) -> str | None:
        return self.duration if isinstance(self.duration, str) else None

    @property
    def exposure(self) -> tuple[str, ...]:
        """The volume and length columns."""
        return named(*self.volume, self.length)

    @property
    def inputs(self) -> tuple[str, ...]:
        return (*self.exposure, *self.numeric, *self.categorical)

    @property
    def position(self) -> tuple[str, ...]:
        return named(self.route, self.begin, self.end) if self.begin else ()

    @property
    def map_columns(self) -> tuple[str, ...]:
        """Only a split by squares and a network that reads the road graph need these."""
        return named(self.neighbours, self.x, self.y)

    @property
    def site_columns(self) -> tuple[str, ...]:
        """What identifies a site: its id, or else its place on a route."""
        return self.site or self.position

    @property
    def pool_columns(self) -> tuple[str, ...]:
        """The part of a pooled table's site id that keeps two regions' equal ids apart."""
        pooled = {REGION, ROAD_CLASS} & set(self.categorical)
        return tuple(name for name in self.site if name in pooled)

    @property
    def columns(self) -> tuple[str, ...]:
        keys = (*self.site, self.year, self.group, self.route, self.begin, self.end)
        keys += self.map_columns
        return named(*keys, self.count, *self.inputs, self.duration_column, *self.subtotals)

    @property
    def levels(self) -> tuple[str, ...]:
        """The severity columns that a table with these roles holds: none without the count."""
        return self.severity if self.count else ()

    @property
    def subtotals(self) -> tuple[str, ...]:
        """Likewise the severity columns and then the columns of the crash types."""
        return (*self.severity, *self.types) if self.count else ()

    def without_subtotals(self) -> "Roles":
        return replace(self, severity=(), types=())

    def without_map_columns(self) -> "Roles":
        return replace(self, neighbours=None, x=None, y=None)

    def with_factors(self, other: "Roles") -> "Roles":
        numeric = union([self.numeric, other.numeric])
        categorical = union([self.categorical, other.categorical])
        return replace(
            self, numeric=numeric, categorical=categorical, units=self.units | other.units
        )

    def without(self, columns: Collection[str]) -> "Roles":
        """Without these factors and keys. A site id, a position or the subtotals go as a whole."""
        changes: dict[str, Any] = {
            "numeric": tuple(name for name in self.numeric if name not in columns),
            "categorical": tuple(name for name in self.categorical if name not in columns),
        }
        gone = set(map(header_key, columns))
        changes["units"] = {k: unit for k, unit in self.units.items() if header_key(k) not in gone}
        changes |= {role: None for role in ("year", "group") if getattr(self, role) in columns}
        if {*self.severity, *self.types} & set(columns):
            changes |= {"severity": (), "types": ()}
        if set(self.site) & set(columns):
            changes["site"] = ()
        if {*self.site, self.neighbours} & set(columns):
            changes["neighbours"] = None
        if {self.x, self.y} & set(columns):
            changes |= {"x": None, "y": None}
        if {self.route, self.begin, self.end} & set(columns):
            changes |= dict.fromkeys(("route", "begin", "end"))
        return replace(self, **changes)


def has_mileposts(columns: Collection[str]) -> bool:
    """Otherwise a join by coordinates has measured the table's positions."""
    return f"{NETWORK_CONTEXT}log_route_length" not in columns


def named(*names: str | None) -> tuple[str, ...]:
    """The names that are set, each once."""
    return tuple(dict.fromkeys(name for name in names if name))


def in_unit(length: float | str, unit: LengthUnit | None, key: str) -> float:
    """A length such as 0.1 or "500ft" as a number in the table's `unit`."""
    if not isinstance(length, str):
        return length
    typed = re.fullmatch(r"\s*(?P<number>\d*\.?\d+)\s*(?P<unit>mi|km|m|ft)\s*", length)
    if not typed:
        raise CrashnetError(f'{key} must be a length such as 0.1, 0.1mi or 150m, not "{length}".')
    if unit is None:
        raise CrashnetError(f"{key}={length} needs data.length_unit. Or give it without a unit.")
    return float(typed["number"]) * METRES[typed["unit"]] / METRES[unit]


def union(lists: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Every name once, in its first spelling."""
    names: dict[str, str] = {}
    for name in (name for names_of_one in lists for name in names_of_one):
        names.setdefault(text_key(name), name)
    return tuple(names.values())
