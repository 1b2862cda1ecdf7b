"""What the two kinds of join are told."""

from typing import Annotated, TypeAlias

from crashnet.errors import CrashnetError
from crashnet.settings import BaseSettings, Count, Kind, Many, Pairs, default
from crashnet.tables.kabco import Letters
from crashnet.tables.roles import LengthUnit, in_unit

# The command line takes these whole, since a comma may be a part of one column's name.
Columns: TypeAlias = Annotated[Many[str], Kind.TEXT]
Filter: TypeAlias = Pairs[tuple[str, ...]]
# Farther than this, a crash's position says nothing about its road.
MOST_WITHIN, LEAST_CUT = 1000.0, 5.0


class JoinSettings(BaseSettings):
    years: Many[int] = default(())
    """The year of each file or table in turn, or else the years to keep."""
    crash_year: str | None = None
    """The crash list's column of years or dates."""
    date_format: str | None = None
    """How the dates are written, such as dd/mm/yy, if they could be read in two ways."""
    crash_time: str | None = None
    """The crash list's column of times, such as 14:35 or 1435, if the dates have none."""
    time_zone: str | None = None
    """The local zone, such as America/Chicago, if the times are in UTC."""
    crash_id: Columns = default(())
    """The columns that identify a crash. Rows that share them count once, at their worst
    severity."""
    severity: Columns = default(())
    """The crash list's column of severity, or its counts of people, most severe first, as in
    severity=killed,injured. Each level gets a count of its own."""
    people: Columns = default(())
    """The counts of people to add up at each site, as in people=killed,injured. If each row is a
    person, name the column of severity."""
    severity_levels: Pairs[str] = default({})
    """The level of each severity code, most severe first, as in "severity_levels={2:ka,5:ka,1:o}".
    In Python, this and the filters are dicts."""
    kabco: Pairs[Letters] = default({})
    """The KABCO letters of levels whose names do not tell them."""
    crash_types: Pairs[dict[str, tuple[str, ...]]] = default({})
    """A filter for each type of crash that gets a count of its own, as in
    "crash_types={wet:{surface:2},dark:{light:[4,5]}}". Types may overlap, and a crash has a type if
    any of its rows passes the filter."""
    crash_filter: Filter = default({})
    """The crashes to keep, as in "crash_filter={type:[34,35]}", "crash_filter={date:>=2021-07-01}"
    or "crash_filter={manner:*PEDESTRIAN*}"."""
    segment_filter: Filter = default({})
    """The roads to keep, as in "segment_filter={lanes:>=4}"."""
    layer_levels: Columns = default(())
    """The layers' columns whose numbers are codes, and must not be taken for amounts."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.severity_levels and len(self.severity) != 1:
            raise CrashnetError("severity_levels needs severity=COLUMN, the column of codes.")
        for name, conditions in self.crash_types.items():
            if not (name.strip() and conditions and all(conditions.values())):
                raise CrashnetError(
                    f'crash_types: "{name}" needs a name and a filter with values, as in '
                    '"crash_types={dark:{light:[4,5]}}".'
                )

    @property
    def type_columns(self) -> list[str]:
        return [f"crashes_{name}" for name in self.crash_types]


class MilepostSettings(JoinSettings):
    heading = "For a join by milepost"

    route: Columns
    """The inventory's column or columns that name a route."""
    begin: str
    """The inventory's column of mileposts at which the segments begin."""
    end: str
    """The inventory's column of mileposts at which the segments end."""
    milepost: str
    """The crash list's column of mileposts."""
    crash_route: Columns = default(())
    """The crash list's route columns, if their names differ from the inventory's."""
    year: str | None = None
    """The inventory's column of years. Without it, the same inventory is used for every year."""
    layer_route: Columns = default(())
    """The route columns of the layers, if their names differ."""
    layer_begin: Columns = default(())
    """The begin columns of the layers, if their names differ."""
    layer_end: Columns = default(())
    """The end columns of the layers, if their names differ."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.route:
            raise CrashnetError("route is not set. Add route=COLUMN.")
        if self.crash_route and len(self.crash_route) != len(self.route):
            raise CrashnetError(
                "crash_route needs one column for each in route, in the same order."
            )


class CoordinateSettings(JoinSettings):
    heading = "For a join by coordinates"

    x: str | None = None
    """The crash list's column of longitude or easting. Write -NAME to reverse its sign."""
    y: str | None = None
    """The crash list's column of latitude or northing."""
    crs: str | None = None
    """The crashes' coordinate system, such as EPSG:4326, if their file names none or a wrong
    one."""
    inventory_crs: str | None = None
    """The roads' coordinate system, if their file names none or a wrong one."""
    inventory_x: str | None = None
    """The column of longitude or easting in a table of your own sites, if its name does not say."""
    inventory_y: str | None = None
    """The column of latitude or northing in that table."""
    site: str | None = None
    """The column that identifies your own points or polygons. By default it is one such as "id"."""
    street: str | None = None
    """The roads' column of street names, by which lines are joined into routes."""
    crash_street: str | None = None
    """The crash list's column of street names, if it has another name than the roads'."""
    match_street: bool = False
    """Whether a crash is set aside if it names another street than any that is near enough."""
    road_class: str | None = None
    """The roads' column of road classes."""
    cut: str = "0.1mi"
    """The roads are cut into pieces of about this length."""
    within: str = "30m"
    """A crash is counted only if it lies this near to a road, or to one of your own points."""
    polygon_within: str = "0m"
    """How far outside one of your own polygons a crash may lie."""
    layer_within: str | None = None
    """How far from a site a layer's feature may lie. By default it is 30m for a point, and 15m for
    a line."""
    count_within: str = "1mi"
    """How far along its own street a count station gives its volume."""
    layer_crs: str | None = None
    """The coordinate system of the layers whose files name none."""
    length_unit: LengthUnit = "mi"
    """The unit of the pieces' begin, end and length."""
    most_at_point: Count | None = None
    """If more crashes than this have exactly the same coordinates, they are set aside."""
    junction_within: str = "30m"
    """A crash this near to a junction is counted at the junction."""
    junction_merge: str = "15m"
    """Junctions that lie this near to each other are merged."""
    volume: str | None = None
    """The column of traffic in the roads or a layer, which also gives each junction its major and
    minor volume."""
    volume_per_side: bool = False
    """Whether each side of a divided road has only the traffic of its own direction."""
    level: str | None = None
    """The roads' column that tells a bridge from the ground, if the lines are split at bridges."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.x) != bool(self.y):
            raise CrashnetError("Name both x and y, the columns of longitude and latitude.")
        if bool(self.inventory_x) != bool(self.inventory_y):
            raise CrashnetError("Name both inventory_x and inventory_y.")
        if (self.crash_street or self.match_street) and not self.street:
            key = "crash_street" if self.crash_street else "match_street"
            raise CrashnetError(f"{key} needs street=COLUMN, the roads' names.")
        if self.metres("cut") < LEAST_CUT:
            raise CrashnetError(f"cut must be {LEAST_CUT:g}m or more, such as cut=0.1mi.")
        self.metres("count_within")
        if self.metres("polygon_within") > MOST_WITHIN:
            raise CrashnetError(f"polygon_within must be at most {MOST_WITHIN:g}m.")
        optional = ["layer_within"] if self.layer_within else []
        for key in ("within", "junction_within", "junction_merge", *optional):
            if not 0 < self.metres(key) <= MOST_WITHIN:
                raise CrashnetError(f"{key} must be above 0 and at most {MOST_WITHIN:g}m.")

    def metres(self, key: str) -> float:
        text = getattr(self, key)
        if not text.rstrip()[-1:].isalpha():
            raise CrashnetError(f"{key}={text} needs its unit, as in 30m, 100ft, 0.1mi or 0.2km.")
        return in_unit(text, "m", key)
