"""What the two kinds of join are told. conf/prepare.yaml explains each key."""

from dataclasses import dataclass, field

from crashnet.errors import CrashnetError
from crashnet.settings import Count
from crashnet.tables.kabco import Letters
from crashnet.tables.roles import LengthUnit, in_unit

Names = tuple[str, ...]
# Farther than this, a crash's position says nothing about its road.
MOST_WITHIN, LEAST_CUT = 1000.0, 5.0


@dataclass(frozen=True, kw_only=True)
class JoinSettings:
    years: tuple[int, ...] = ()
    crash_year: str | None = None
    date_format: str | None = None
    crash_id: Names = ()
    severity: str | None = None
    severity_levels: dict[str, str] = field(default_factory=dict)
    # The command's data.kabco.
    kabco: dict[str, Letters] = field(default_factory=dict)
    crash_types: dict[str, dict[str, Names]] = field(default_factory=dict)
    crash_filter: dict[str, Names] = field(default_factory=dict)
    segment_filter: dict[str, Names] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if self.severity_levels and not self.severity:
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


@dataclass(frozen=True)
class MilepostSettings(JoinSettings):
    route: Names
    begin: str
    end: str
    milepost: str
    year: str | None = None
    crash_route: Names = ()
    layer_route: Names = ()
    layer_begin: Names = ()
    layer_end: Names = ()
    layer_levels: Names = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.route:
            raise CrashnetError("route is not set. Add route=COLUMN.")
        if self.crash_route and len(self.crash_route) != len(self.route):
            raise CrashnetError(
                "crash_route needs one column for each in route, in the same order."
            )


@dataclass(frozen=True, kw_only=True)
class CoordinateSettings(JoinSettings):
    x: str | None = None
    y: str | None = None
    crs: str | None = None
    inventory_crs: str | None = None
    street: str | None = None
    crash_street: str | None = None
    road_class: str | None = None
    volume: str | None = None
    volume_per_side: bool
    level: str | None = None
    most_at_point: Count | None = None
    match_street: bool = False
    cut: str
    within: str
    junction_within: str
    junction_merge: str
    length_unit: LengthUnit

    def __post_init__(self) -> None:
        super().__post_init__()
        if bool(self.x) != bool(self.y):
            raise CrashnetError("Name both x and y, the columns of longitude and latitude.")
        if (self.crash_street or self.match_street) and not self.street:
            key = "crash_street" if self.crash_street else "match_street"
            raise CrashnetError(f"{key} needs street=COLUMN, the roads' names.")
        if self.metres("cut") < LEAST_CUT:
            raise CrashnetError(f"cut must be {LEAST_CUT:g}m or more, such as cut=0.1mi.")
        for key in ("within", "junction_within", "junction_merge"):
            if not 0 < self.metres(key) <= MOST_WITHIN:
                raise CrashnetError(f"{key} must be above 0 and at most {MOST_WITHIN:g}m.")

    def metres(self, key: str) -> float:
        text = getattr(self, key)
        if not text.rstrip()[-1:].isalpha():
            raise CrashnetError(f"{key}={text} needs its unit, as in 30m, 100ft, 0.1mi or 0.2km.")
        return in_unit(text, "m", key)
