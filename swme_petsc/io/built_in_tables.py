"""Declare the tables of the gauges, the sections, the walls and the dams.

Their monitors fill them. The declarations stand here because files of earlier formats do not hold them, and
reading a file must not need PETSc.
"""

from .place_table import Column, PlaceTable


def _peak(column: Column, heading: str) -> Column:
    """Return the column that holds the largest value of a reading."""
    return column._replace(
        name=f"max_{column.name}", description=f"largest {column.description}", heading=heading
    )


_TIME = Column("time", "s", "time of the reading")
_HEIGHT = Column(
    "height", "m", "largest height above the ground, which is NaN if it has no limit or follows a formula"
)

_DEPTH = Column("h", "m", "depth")
_PRESSURE = Column("pressure", "Pa", "density times depth mean of the squared velocity")
_FORCE_PER_WIDTH = Column(
    "force_per_width",
    "N m-1",
    "integral of the density times the squared velocity over the depth",
    is_always_si=True,
)
_MOMENT_PER_WIDTH = Column(
    "moment_per_width", "N", "moment of force_per_width about the bed", is_always_si=True
)
GAUGES = PlaceTable(
    "gauges",
    "gauge",
    "The peaks at the gauges. The force and the moment act on each metre of a narrow obstacle.",
    (
        _peak(_DEPTH, "Depth"),
        Column("max_speed", "m s-1", "largest size of the mean velocity", "Speed"),
        _peak(_PRESSURE, "Pressure"),
        Column("arrival_time", "s", "when the depth first exceeded the front depth", "Arrival", "least"),
        _peak(_FORCE_PER_WIDTH, "Force"),
        _peak(_MOMENT_PER_WIDTH, "Moment per metre"),
    ),
    (
        Column("x", "m", "place along x"),
        Column("y", "m", "place along y"),
        _TIME,
        _DEPTH,
        Column("u_mean", "m s-1", "mean velocity"),
        Column("v_mean", "m s-1", "mean velocity along y"),
        Column("alpha", "m s-1", "moments of the velocity profile"),
        Column("beta", "m s-1", "moments of the velocity profile along y"),
        _PRESSURE,
        _FORCE_PER_WIDTH,
        _MOMENT_PER_WIDTH,
    ),
)

_DISCHARGE = Column(
    "discharge",
    "m3 s-1",
    "discharge to the right of the line, in the step up to the reading",
    unit_in_1d="m2 s-1",
)
_VOLUME = Column("volume", "m3", "volume that has crossed so far", unit_in_1d="m2")
SECTIONS = PlaceTable(
    "sections",
    "section",
    "The flow across the sections, and across the crest of each dam, in either direction.",
    (
        _DISCHARGE._replace(
            name="max_discharge", description="largest size of the discharge", heading="Discharge"
        ),
        _VOLUME._replace(
            name="max_volume", description="largest size of the volume that has crossed", heading="Volume"
        ),
    ),
    (_TIME, _DISCHARGE, _VOLUME),
)

_MOMENT = Column("moment", "N m", "size of the moment about the foot of the wall", unit_in_1d="N")
_DEPTH_AT_WALL = Column("depth", "m", "vertical depth against the wall")
WALLS = PlaceTable(
    "walls",
    "wall",
    "The peak loads on the walls and buildings. The pressure and the moment are those at the foot.",
    (
        Column("max_force", "N", "largest size of the force on the wall", "Force", unit_in_1d="N m-1"),
        _peak(_MOMENT, "Moment"),
        _peak(_DEPTH_AT_WALL, "Depth"),
        Column("max_overflow", "m", "largest depth above the crest", "Above the crest"),
        Column(
            "max_pressure",
            "Pa",
            "largest pressure at the foot of the wall, with that of the impact",
            "Pressure",
        ),
    ),
    (
        _HEIGHT,
        _TIME,
        Column(
            "force_x", "N", "force on the wall along x, in the step up to the reading", unit_in_1d="N m-1"
        ),
        Column("force_y", "N", "force on the wall along y, in the step up to the reading"),
        _MOMENT,
        _DEPTH_AT_WALL,
    ),
)

DAMS = PlaceTable(
    "dams",
    "dam",
    "The dams. A negative freeboard means that the flow stood above the crest.",
    (
        Column("volume_over", "m3", "volume that has gone over the dam", "Volume over it"),
        Column(
            "least_freeboard",
            "m",
            "least vertical height of the crest above the flow on the dam",
            "Least freeboard",
            "least",
        ),
        Column("volume_round", "m3", "volume that has passed beside the ends of the dam", "Volume beside it"),
        Column(
            "storage",
            "m3",
            "geometric volume of the basin behind the dam, up to the level at which it spills",
            "Storage",
            "least",
        ),
        Column("retained_volume", "m3", "volume that lies within the basin at the end", "Retained"),
        Column("fill", "m3", "volume of the embankment", "Fill"),
    ),
    (_HEIGHT,),
)

BUILT_IN_TABLES = {table.name: table for table in (GAUGES, SECTIONS, WALLS, DAMS)}
