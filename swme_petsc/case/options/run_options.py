"""Declare every option of a run.

Parsing, `-help`, the options page of the manual, the warnings about ignored options and the record in the
result all follow from these declarations. `reading/text/declare.py` explains their parts.
"""

from dataclasses import dataclass
from typing import Any

from ...physics.laws import BED_LAWS, BULK_LAWS, CUSTOM
from ...physics.models import MODELS
from ...reading.text.declare import Idle, Option, declaration_in, option
from ...reading.text.values import NOT_NEGATIVE, POSITIVE, Choice, Duration, Flag, Real, Several, Text, Whole
from .kinds import (
    BEYOND_N,
    FILE_OPTIONS,
    IN_NO_FORMULA,
    IN_ONE_DIMENSION,
    NOT_AT_ITS_SIDE,
    NOT_IN_THE_LAWS,
    ON_ELEVATION,
    ON_TERRAIN,
    WITHOUT_ELEVATION,
    WITHOUT_ENTRAINMENT,
    FieldValue,
    FileValue,
    SeriesValue,
    depth,
    unless,
)

MAX_MOMENTS = 32
MAX_CELLS = 10**9
MAX_SNAPSHOTS = 100_000
MAX_TRACERS, MAX_LAYERS = 16, 64

GUIDELINE = "Guidelines"
MODEL = "Model and grid"
FRICTION = "Friction laws"
MATERIAL = "Material parameters, which are always in SI and may be fields"
START = "Bed and initial state"
READING = "How to read the file of a field, shown for -initial_h and -bed"
BOUNDARIES = "Boundary conditions"
EVENTS = "Sources, later releases, gauges and sections"
STRUCTURES = "Walls and dams"
TRACERS = "Tracers and segregation as shown for the tracer fines"
SCHEME = "Scheme"
#: A restart may change the options of these two groups, and no others.
TIMES, JOB = "Time and output", "Files, checkpoints and the SNES"

BED_NAMES = tuple(name for name in BED_LAWS if name != CUSTOM)
BULK_NAMES = tuple(name for name in BULK_LAWS if name != CUSTOM)
DEGREES = "degrees"
SIDES = ("left", "right", "south", "north")
#: This matches the option that makes a tracer.
TRACER = "tracer_[a-z][a-z0-9]*"
#: This matches the option that makes a named map, but not one such as -map_forest_inside.
NAMED_MAP = rf"map(?!\w*_({'|'.join(FILE_OPTIONS)})$)_[a-z][a-z0-9_]*"

_ANGLE = Real(0, 90, open_high=True)
_BOUNDARY = Choice(("transmissive", "wall", "periodic", "inflow", "depth", "outflow"))
_HEIGHTS = ("z", "elevation", "altitude", "height")
_WITHOUT_PRESET = unless(lambda case: case.options.preset, "there is no -preset")
_WITHOUT_TABLE = unless(lambda case: case.options.preset == "swiss", "there is no -preset swiss")
_PLACES = FileValue("a table, a GIS file or a list")


def _law(names: tuple[str, ...]) -> Text:
    return Text(f"one of {', '.join(names)}, or a function of -friction_module")


def material(
    allowed: Real, help: str, unit: str = "", default: float | None = None, without: str = ""
) -> Any:
    """Declare a parameter of a friction law. It has an effect only if a chosen law takes it."""
    without = without or ("required by its laws" if default is None else "")
    return option(MATERIAL, allowed, default, help, unit, idle=(NOT_IN_THE_LAWS,), without=without)


def _velocity(help: str, idle: tuple[Idle, ...] = (), family: str = "", columns: tuple[str, ...] = ()) -> Any:
    return option(START, FieldValue(columns=columns), "0", help, si_unit="m/s", idle=idle, family=family)


def _discharge(side: str, allowed: Real, *idle: Idle) -> Any:
    help = f"The discharge per unit width that enters at a {side} inflow."
    help += "" if allowed.low == 0 else " It may have either sign."
    return option(
        BOUNDARIES,
        SeriesValue(allowed),
        None,
        help,
        si_unit="m^2/s",
        idle=(*idle, NOT_AT_ITS_SIDE),
        without="required by an inflow",
    )


def _depth(side: str, *idle: Idle) -> Any:
    help = f"The depth at a {side} depth boundary, or of a supercritical inflow there."
    return option(
        BOUNDARIES,
        SeriesValue(POSITIVE),
        None,
        help,
        si_unit="m",
        idle=(*idle, NOT_AT_ITS_SIDE),
        without="required by a depth boundary",
    )


def _profile(side: str, *idle: Idle) -> Any:
    help = (
        f"The velocity profile of a {side} inflow: plug, steady for that of the steady uniform flow, or a "
        f"formula "
        "in zeta, which is scaled to the discharge."
    )
    return option(BOUNDARIES, Text("plug, steady or a formula"), "plug", help, idle=(*idle, NOT_AT_ITS_SIDE))


def _fraction(
    ending: str,
    help: str,
    variables: tuple[str, ...] = ("zeta",),
    idle: tuple[Idle, ...] = (),
    without: str = "",
) -> Any:
    kind = FieldValue(allowed=Real(0, 1), inside=1.0, blends=False, variables=variables)
    return option(TRACERS, kind, None, help, idle=idle, family=TRACER + ending, without=without)


def _of_all(structures: str, allowed: Real, help: str, unit: str = "", *idle: Idle, without: str) -> Any:
    """Declare an option that gives one measure to all walls or to all dams."""
    if_absent = unless(lambda case: getattr(case.options, structures), f"there are no -{structures}")
    return option(
        STRUCTURES,
        allowed,
        None,
        help,
        unit,
        si_unit="" if unit else "m",
        idle=(if_absent, *idle),
        without=without,
    )


def _diameter(size: str) -> Any:
    help = f"The diameter of the {size} grains. With both, -tracer_fines segregates by the measured law."
    replaced = unless(
        lambda case: case.options.segregation_speed is None, "-segregation_speed replaces that law"
    )
    return option(TRACERS, POSITIVE, None, help, "m", idle=(replaced,), without="no segregation")


@dataclass(frozen=True)
class Options:
    """The value of each option of a run. A field or a series has only its text here."""

    preset: str | None = option(
        GUIDELINE,
        Choice(("swiss", "samosat")),
        None,
        "The guideline for snow avalanches that gives the friction, the density and the rule for stopping. "
        "Any option that you give overrides it.",
        without="no guideline",
    )
    return_period: float | None = option(
        GUIDELINE,
        POSITIVE,
        None,
        "The return period of the avalanche, by which the Swiss table and the rules of zones go.",
        "years",
        idle=(_WITHOUT_PRESET,),
        without="required by -preset swiss",
    )
    volume_class: str | None = option(
        GUIDELINE,
        Choice(("tiny", "small", "medium", "large")),
        None,
        "The class of the release's volume, whose limits are 5000, 25000 and 60000 m^3.",
        idle=(_WITHOUT_PRESET,),
        without="that of the whole release",
    )
    altitude_limits: tuple[float, ...] = option(
        GUIDELINE,
        Several(Real()),
        (),
        "The two altitudes that divide the Swiss table.",
        "m",
        idle=(_WITHOUT_TABLE,),
        without="1000,1500, which suit the Alps",
    )
    preset_table: str | None = option(
        GUIDELINE,
        FileValue("a table"),
        None,
        "Your own table for -preset swiss, with the columns volume_class, return_period, track, altitude, "
        "mu and xi.",
        idle=(_WITHOUT_TABLE,),
        without="that of the SLF",
    )
    new_snow: float | None = option(
        GUIDELINE,
        POSITIVE,
        None,
        "The rise of the snow's depth in three days, on level ground at 2000 m. It gives each polygon of "
        "-initial_h its depth, by its altitude and slope.",
        "m",
        without="the depths of -initial_h",
    )
    wind_drift: float | None = option(
        GUIDELINE,
        NOT_NEGATIVE,
        None,
        "The depth that the wind adds to -new_snow.",
        "m",
        idle=(unless(lambda case: case.options.new_snow, "there is no -new_snow"),),
        without="0",
    )

    model: str = option(
        MODEL,
        Choice(tuple(MODELS)),
        "hswme",
        "The closure of the moment equations.",
        without="hswme; swlme with -slip_ratio, or else swme with -in_plane_stress",
    )
    moments: int = option(
        MODEL, Whole(0, MAX_MOMENTS), 2, "The degree N of the velocity profile. With 0, the flow is a plug."
    )
    da_grid_x: int = option(
        MODEL,
        Whole(3, MAX_CELLS),
        1000,
        "The number of cells along x.",
        without="1000, or a raster's own cells",
    )
    da_grid_y: int | None = option(
        MODEL,
        Whole(3, MAX_CELLS),
        None,
        "The number of cells along y. Giving it makes the case two-dimensional.",
        without="one dimension, or square cells",
    )
    cell_size: float | None = option(
        MODEL,
        POSITIVE,
        None,
        "The side of a cell, in place of the numbers of cells.",
        without="a raster's own cells",
    )
    da_refine: int | None = option(
        MODEL, Whole(0, 30), None, "The number of times that the cells are halved.", without="0"
    )
    domain: tuple[float, ...] = option(
        MODEL,
        Several(Real()),
        (0.0, 1.0),
        "The ends of the domain, as x0,x1 or x0,x1,y0,y1. They crop an -elevation file.",
        idle=(ON_TERRAIN,),
        without="0,1, or the extent of the terrain",
    )
    crs: str | None = option(
        MODEL,
        Text("a code such as EPSG:32632"),
        None,
        "The coordinate system to compute in.",
        idle=(unless(lambda case: case.mesh.crs, "the case has no map", True),),
        without="the terrain's system, or its UTM zone if that is not in true metres",
    )
    slope: float = option(
        MODEL,
        Real(-90, 90, True, True),
        0.0,
        "The angle theta of the plane, which falls towards +x.",
        DEGREES,
        idle=(ON_ELEVATION,),
        without="0, or the mean slope of -terrain",
    )
    gravity: float = option(MODEL, POSITIVE, 9.81, "The acceleration g of gravity.", "m/s^2")
    density: float = option(MODEL, POSITIVE, 1000.0, "The density rho of the flowing material.", "kg/m^3")
    scale_length: float | None = option(
        MODEL,
        POSITIVE,
        None,
        "The length scale L. With -scale_height, it makes all lengths, times and velocities the paper's "
        "scaled ones.",
        "m",
        without="SI units",
    )
    scale_height: float | None = option(
        MODEL, POSITIVE, None, "The depth scale H of a scaled case.", "m", without="SI units"
    )

    bed_friction: str = option(FRICTION, _law(BED_NAMES), "none", "The law of the stress at the bed.")
    bulk_friction: str = option(
        FRICTION,
        _law(BULK_NAMES),
        "none",
        "The law of the stress within the flow. With a bed law and N > 0, give either this or -slip_ratio.",
        idle=(
            unless(
                lambda case: case.options.moments or case.options.bulk_friction.lower() == "none",
                "N = 0 has no shear",
                True,
            ),
        ),
    )
    friction_module: str | None = option(
        FRICTION,
        Text("a file"),
        None,
        "The Python file that holds your own friction laws.",
        idle=(
            unless(
                lambda case: case.friction_module,
                "neither -bed_friction nor -bulk_friction names a function in it",
            ),
        ),
        without="our laws alone",
    )
    bulk_quadrature: int | None = option(
        FRICTION,
        Whole(1, 128),
        None,
        "The number of Gauss nodes for the bulk stress.",
        idle=(
            unless(
                lambda case: case.bulk_law.name not in ("none", "newtonian"),
                "this bulk law needs no quadrature",
            ),
        ),
        without="max(8, N + 2), or N + 1 with -slip_ratio and no -in_plane_stress",
    )
    in_plane_stress: bool | None = option(
        FRICTION,
        Flag(),
        None,
        "Let the bulk law resist stretching too. Its solve takes the options -in_plane_snes_*, "
        "-in_plane_ksp_* and -in_plane_pc_*.",
    )
    surface_stress: float = option(FRICTION, Real(), 0.0, "A constant stress on the surface, along +x.", "Pa")

    slip_ratio: float | None = material(
        Real(0, 1, open_high=True),
        "The bed speed over the mean speed in uniform flow. Giving it derives the bulk stress from the bed "
        "law.",
        without="the law of -bulk_friction",
    )
    viscosity: float | None = material(
        NOT_NEGATIVE, "The viscosity eta of the slip and newtonian laws.", "Pa s"
    )
    slip_length: float | None = material(POSITIVE, "The slip length Lambda of the slip law.", "m")
    manning_n: float | None = material(NOT_NEGATIVE, "The roughness n of the manning law.", "s/m^(1/3)")
    bed_angle: float | None = material(
        _ANGLE, "The friction angle delta of a coulomb, voellmy or samos_at bed.", DEGREES, without="-bed_mu"
    )
    bed_mu: float | None = material(
        NOT_NEGATIVE,
        "The bed's friction coefficient tan(delta), in place of -bed_angle.",
        without="-bed_angle, or 0.155 for samos_at",
    )
    cohesion: float = material(
        NOT_NEGATIVE, "A constant stress that is added to a coulomb or voellmy bed.", "Pa", 0.0
    )
    voellmy_xi: float | None = material(
        POSITIVE, "The turbulent friction coefficient xi of the voellmy law.", "m/s^2"
    )
    internal_angle: float | None = material(
        _ANGLE, "The internal friction angle of the savage_hutter law.", DEGREES
    )
    bulk_mu: float | None = material(NOT_NEGATIVE, "The friction coefficient of a coulomb or bagnold bulk.")
    mixing_length: float | None = material(POSITIVE, "The mixing length l of the bagnold law.", "m")
    mu_s: float | None = material(
        NOT_NEGATIVE, "The friction coefficient of the mu_i and pouliquen laws at rest."
    )
    mu_2: float | None = material(
        NOT_NEGATIVE, "The friction coefficient of the mu_i and pouliquen laws at high shear."
    )
    inertial_i0: float | None = material(POSITIVE, "The inertial number I_0 of the mu_i and pouliquen laws.")
    grain_diameter: float | None = material(
        POSITIVE, "The grain diameter d of the mu_i and pouliquen laws.", "m"
    )
    grain_density: float | None = material(
        POSITIVE, "The grain density rho_s of the mu_i and pouliquen laws.", "kg/m^3"
    )
    samos_r0: float = material(POSITIVE, "The fluidisation constant R0 of the samos_at law.", "", 0.222)
    samos_r: float = material(POSITIVE, "The roughness length R of the samos_at law.", "m", 0.05)
    samos_kappa: float = material(POSITIVE, "The von Karman constant of the samos_at law.", "", 0.43)
    samos_b: float = material(
        POSITIVE, "The constant B in the logarithmic profile of the samos_at law.", "", 4.13
    )

    bed: str = option(
        START,
        FieldValue(columns=("b", "bed", "z", "elevation", "topography"), outside=None),
        "0",
        "The height b of the bed above the plane.",
        si_unit="m",
        idle=(ON_ELEVATION, ON_TERRAIN),
    )
    initial_h: str = option(
        START, depth(is_origin=True), "0", "The depth at the start, normal to the ground.", si_unit="m"
    )
    initial_h_vertical: bool | None = option(
        START,
        Flag(),
        None,
        "Take the depths of -initial_h as vertical, as the difference of two terrain models is.",
        idle=(
            unless(lambda case: not case.options.initial_h_surface, "a surface gives vertical depths anyway"),
        ),
    )
    initial_h_surface: bool | None = option(
        START,
        Flag(),
        None,
        "Take -initial_h as the elevation of the release's top, and -elevation as the surface that it "
        "slides on.",
        idle=(WITHOUT_ELEVATION,),
    )
    initial_u: str = _velocity("The mean velocity along x at the start.", columns=("u", "um", "velocity"))
    initial_alpha1: str = _velocity(
        "The first moment of the velocity along x at the start. The higher ones are -initial_alpha2 and so "
        "on.",
        (BEYOND_N,),
        r"initial_alpha[1-9]\d?",
    )
    initial_v: str = _velocity("The mean velocity along y at the start.", (IN_ONE_DIMENSION,))
    initial_beta1: str = _velocity(
        "The first moment of the velocity along y at the start. The higher ones are -initial_beta2 and so "
        "on.",
        (IN_ONE_DIMENSION, BEYOND_N),
        r"initial_beta[1-9]\d?",
    )
    erodible_h: str | None = option(
        START,
        depth("erodible"),
        None,
        "The depth of the layer that the flow can take up, at the flow's own density.",
        si_unit="m",
        idle=(WITHOUT_ENTRAINMENT,),
        without="no entrainment, or no limit to the erosion law",
    )
    entrainment_rate: float | None = option(
        START,
        NOT_NEGATIVE,
        None,
        "The depth kappa that the flow takes up for each unit of distance that it moves.",
        idle=(WITHOUT_ENTRAINMENT,),
        without="no entrainment",
    )
    entrainment_depth: float | None = option(
        START,
        NOT_NEGATIVE,
        None,
        "The least depth at which the flow takes anything up.",
        si_unit="m",
        idle=(WITHOUT_ENTRAINMENT,),
        without="5 % of the largest initial depth, or 0 with the erosion law",
    )
    erosion_critical_stress: str | None = option(
        START,
        FieldValue(allowed=NOT_NEGATIVE, outside=None),
        None,
        "The stress rho g h sin(theta) above which the flow erodes. With -erosion_per_stress, it replaces "
        "-entrainment_rate.",
        "Pa",
        without="no erosion",
    )
    erosion_per_stress: str | None = option(
        START,
        FieldValue(allowed=NOT_NEGATIVE),
        None,
        "The depth that can be eroded for each pascal above the critical stress. -erodible_h limits it, if "
        "given.",
        "m/Pa",
        without="no erosion",
    )
    erosion_speed: str | None = option(
        START,
        FieldValue(allowed=NOT_NEGATIVE),
        None,
        "The speed at which the erosion law takes up depth.",
        "m/s",
        idle=(unless(lambda case: case.erodes, "there is no -erosion_per_stress"),),
        without="0.025",
    )
    detrainment: str | None = option(
        START,
        FieldValue(allowed=NOT_NEGATIVE),
        None,
        "The coefficient K of a forest, which takes mass out of the flow at K / speed for each area and "
        "time.",
        "Pa",
        without="0",
    )
    detrainment_max_h: str | None = option(
        START,
        FieldValue(allowed=NOT_NEGATIVE, outside=None),
        None,
        "The depth that a forest can hold back, after which it is full and lets the flow pass.",
        si_unit="m",
        idle=(unless(lambda case: case.options.detrainment is not None, "there is no -detrainment"),),
        without="no limit",
    )
    map_forest: str | None = option(
        START,
        FieldValue(inside=1.0),
        None,
        "A field that the formulas of other fields may use by its name. Any name may stand for forest. "
        "Polygons give 1 unless they have a column map_forest, and the map is 0 outside them.",
        idle=(IN_NO_FORMULA,),
        family=NAMED_MAP,
        without="no map",
    )
    elevation: str | None = option(
        START,
        FileValue("a formula, a profile or a raster", _HEIGHTS),
        None,
        "The height of the ground that the flow follows, in map coordinates.",
        "m",
        without="the plane of -slope",
    )
    hydrostatic: str = option(
        START,
        Choice(("normal", "vertical")),
        "normal",
        "The direction along which the pressure on an -elevation is hydrostatic. Keep normal for a thin flow "
        "on a steep slope. Give vertical for dams, basins and deep pools, which normal lets hold too much.",
        idle=(
            unless(lambda case: case.elevation, "there is no -elevation, and a plane holds its true volume"),
        ),
    )
    centrifugal: bool = option(
        START,
        Flag(),
        True,
        "Let the friction on an -elevation feel the centrifugal force.",
        idle=(WITHOUT_ELEVATION,),
    )
    curvature_length: float | None = option(
        START,
        NOT_NEGATIVE,
        None,
        "The length over which the ground's curvature is taken for the centrifugal force.",
        "m",
        idle=(
            WITHOUT_ELEVATION,
            unless(lambda case: case.options.centrifugal, "-centrifugal is false", True),
        ),
        without="two spacings of the data, and mostly 10 m or more",
    )
    terrain: str | None = option(
        START,
        FileValue("a file", _HEIGHTS),
        None,
        "A surveyed path of horizontal distance and elevation, which sets the domain, the slope and the bed.",
        "m",
        without="the plane of -slope",
    )
    smoothing: float | None = option(
        START,
        POSITIVE,
        None,
        "The width of a Gaussian that smooths stepped or noisy terrain.",
        "m",
        idle=(
            unless(
                lambda case: case.terrain or (case.elevation and case.elevation.extent),
                "there is no terrain file",
                True,
            ),
        ),
        without="0",
    )

    bed_columns: str | None = option(
        READING,
        Text("two names, or numbers from 1"),
        None,
        "The two columns of a table that hold the position and the value.",
        without="found by their labels",
    )
    initial_h_inside: str | None = option(
        READING, Text("a number"), None, "The value within all polygons.", without="the value in a column"
    )
    initial_h_attribute: str | None = option(
        READING,
        Text("a name"),
        None,
        "The column of the polygons that holds the value.",
        without="thickness for a depth, or else the option's name",
    )
    initial_h_outside: str | None = option(
        READING,
        Text("a number"),
        None,
        "The value where a map has none.",
        without="0 for depths, velocities and named maps, or else required",
    )
    initial_h_feature: str | None = option(
        READING,
        Text("numbers, names, or COLUMN=VALUE"),
        None,
        "The polygons to take: by their numbers from 1 or their names, with commas between them, or by the "
        "value in a column, as in scenario=north.",
        without="all",
    )
    initial_h_factor: str | None = option(
        READING,
        Text("a number >= 0"),
        None,
        "A factor on the values. A series and a material parameter may have one too.",
        without="1",
    )
    initial_h_layer: str | None = option(
        READING,
        Text("a name"),
        None,
        "The layer to read, in a file or an archive that has several.",
        without="the only one",
    )
    initial_h_crs: str | None = option(
        READING,
        Text("a code"),
        None,
        "The coordinate system of a map, in place of the one that its file names.",
        without="the file's, or else the terrain's",
    )
    initial_h_unit: str | None = option(
        READING,
        Text("a unit, such as cm or ft"),
        None,
        "The unit of a map's values, in place of the one that its file names. A table over time takes the "
        "unit of its times, that of its values, or both, as in min,l/s.",
        without="the file's, or else SI",
    )
    initial_h_nodata: str | None = option(
        READING, Text("a number"), None, "A value that marks missing data in a raster.", without="the file's"
    )

    bc_left: str = option(
        BOUNDARIES,
        _BOUNDARY,
        "transmissive",
        "The boundary at low x. With an -elevation file, the default of every side is outflow.",
        without="transmissive, or outflow on a raster or a profile of -elevation",
    )
    bc_right: str = option(
        BOUNDARIES,
        _BOUNDARY,
        "transmissive",
        "The boundary at high x.",
        without="transmissive, or outflow on a raster or a profile of -elevation",
    )
    bc_south: str = option(
        BOUNDARIES,
        _BOUNDARY,
        "transmissive",
        "The boundary at low y.",
        idle=(IN_ONE_DIMENSION,),
        without="transmissive, or outflow on a raster or a profile of -elevation",
    )
    bc_north: str = option(
        BOUNDARIES,
        _BOUNDARY,
        "transmissive",
        "The boundary at high y.",
        idle=(IN_ONE_DIMENSION,),
        without="transmissive, or outflow on a raster or a profile of -elevation",
    )
    left_discharge: float | str | None = _discharge("left", POSITIVE)
    left_depth: float | str | None = _depth("left")
    left_profile: str = _profile("left")
    right_discharge: float | str | None = _discharge("right", Real())
    right_depth: float | str | None = _depth("right")
    right_profile: str = _profile("right")
    south_discharge: float | str | None = _discharge("south", POSITIVE, IN_ONE_DIMENSION)
    south_depth: float | str | None = _depth("south", IN_ONE_DIMENSION)
    south_profile: str = _profile("south", IN_ONE_DIMENSION)
    north_discharge: float | str | None = _discharge("north", Real(), IN_ONE_DIMENSION)
    north_depth: float | str | None = _depth("north", IN_ONE_DIMENSION)
    north_profile: str = _profile("north", IN_ONE_DIMENSION)

    inflow_area: str | None = option(
        EVENTS,
        FieldValue(allowed=NOT_NEGATIVE, inside=1.0, is_origin=True, takes_lines=True),
        None,
        "The area of a source, or its point or line. Its values are the relative shares of the discharge "
        "that enter at each place.",
        without="no source",
    )
    inflow_discharge: float | str | None = option(
        EVENTS,
        SeriesValue(NOT_NEGATIVE),
        None,
        "The whole discharge of the source, in m^3/s, or in m^2/s in one dimension. A table may have a "
        "column for each name in the file of -inflow_area.",
        si_unit="m^3/s",
        without="required by a source",
    )
    inflow_speed: float | str | None = option(
        EVENTS,
        SeriesValue(NOT_NEGATIVE),
        None,
        "The speed with which the source's material enters, down the steepest slope.",
        si_unit="m/s",
        idle=(unless(lambda case: "inflow_area" in case.fields, "there is no -inflow_area", True),),
        without="0",
    )
    date_format: str | None = option(
        EVENTS,
        Text("a pattern such as '%d.%m.%Y %H.%M'"),
        None,
        "The form of the dates in tables over time.",
        without="the usual forms",
    )
    release_time: str | None = option(
        EVENTS,
        FieldValue(allowed=NOT_NEGATIVE, blends=False),
        None,
        "The time at which -initial_h enters at each place.",
        si_unit="s",
        idle=(unless(lambda case: "initial_h" in case.fields, "there is no -initial_h", True),),
        without="0",
    )
    secondary_h: str | None = option(
        EVENTS,
        depth(),
        None,
        "The depth of slabs that wait. Each connected slab enters at rest, once flow deeper than "
        "-front_depth reaches it.",
        si_unit="m",
        without="no slabs",
    )
    gauges: str | None = option(
        EVENTS, _PLACES, None, "The points at which the flow is recorded through time.", without="no gauges"
    )
    sections: str | None = option(
        EVENTS, _PLACES, None, "The lines across which the discharge is recorded.", without="no sections"
    )
    gauge_interval: float | None = option(
        EVENTS,
        POSITIVE,
        None,
        "The time between two readings of the gauges, sections and walls.",
        si_unit="s",
        idle=(
            unless(
                lambda case: case.places or case.walls or case.dams,
                "there are no -gauges, -sections or structures",
                True,
            ),
        ),
        without="every step",
    )

    walls: str | None = option(
        STRUCTURES,
        FileValue("a GIS file or a formula"),
        None,
        "Vertical walls and buildings. A file holds polygons or lines with the attributes name, height and "
        "width. A formula gives the height of one wall, and 0 beside it.",
        without="no walls",
    )
    walls_height: float | None = _of_all(
        "walls",
        NOT_NEGATIVE,
        "The height of all walls above the ground, where 0 removes them.",
        without="the file's",
    )
    walls_default_height: float | None = _of_all(
        "walls",
        NOT_NEGATIVE,
        "The height of those walls whose file gives them neither a height nor storeys.",
        "",
        unless(lambda case: not case.walls.formula, "a formula has its own height"),
        unless(lambda case: case.options.walls_height is None, "-walls_height replaces it"),
        without="never overtopped",
    )
    walls_width: float | None = _of_all(
        "walls",
        POSITIVE,
        "The thickness of all walls that are drawn as lines.",
        "",
        unless(lambda case: not case.walls.formula, "a formula has its own thickness"),
        without="the file's, and at least 1.5 cells",
    )
    dams: str | None = option(
        STRUCTURES,
        FileValue("a GIS file, or a list x0,y0,x1,y1,..."),
        None,
        "The crest lines of embankments, with the attributes name, height or crest, width and slope. A "
        "line's own z may give its crest.",
        without="no dams",
    )
    dams_height: float | None = _of_all(
        "dams",
        NOT_NEGATIVE,
        "The height of all crests above the ground, where 0 removes the dams.",
        without="the file's",
    )
    dam: str | None = option(
        STRUCTURES,
        Text("a name"),
        None,
        "The one dam that -dam_height applies to.",
        idle=(
            unless(
                lambda case: case.dams and case.options.dam_height is not None, "no dam has a -dam_height"
            ),
        ),
        without="the only dam",
    )
    dam_height: float | None = _of_all(
        "dams",
        NOT_NEGATIVE,
        "The height of that dam's crest above the ground. The other dams keep theirs.",
        without="the file's",
    )
    dams_crest: float | None = _of_all(
        "dams",
        Real(),
        "The elevation of all crests.",
        "",
        unless(lambda case: case.options.dams_height is None, "-dams_height replaces it"),
        without="the file's",
    )
    dams_width: float | None = _of_all(
        "dams", NOT_NEGATIVE, "The width of all crests.", without="the file's, or else 0"
    )
    dams_slope: float | None = _of_all(
        "dams",
        Real(0, 90, open_low=True),
        "The angle of the sides of all dams.",
        DEGREES,
        without="the file's, or else 34",
    )

    tracer_fines: str | None = _fraction(
        "",
        "The fraction from 0 to 1 of a tracer in the material at the start, and in later releases. Any name "
        f"may stand for fines, in up to {MAX_TRACERS} tracers. A formula may use zeta, which is 0 at the bed "
        "and 1 at the surface.",
        without="no tracer",
    )
    tracer_fines_inflow: str | None = _fraction(
        "_inflow",
        "The tracer's fraction in what a source, or an inflow or depth boundary, brings.",
        without="-tracer_fines at that place",
    )
    tracer_fines_erodible: str | None = _fraction(
        "_erodible",
        "The tracer's fraction in what the flow entrains.",
        (),
        (WITHOUT_ENTRAINMENT,),
        without="the depth mean of -tracer_fines at that place",
    )
    tracer_fines_diffusivity: str | None = option(
        TRACERS,
        FieldValue(allowed=NOT_NEGATIVE, outside=None),
        None,
        "The tracer's diffusivity over the depth, which is added to that of the grains.",
        "m^2/s",
        family=f"{TRACER}_diffusivity",
        without="0",
    )
    layers: int = option(
        TRACERS,
        Whole(1, MAX_LAYERS),
        8,
        "The number of equal layers into which the tracers divide the depth.",
        idle=(unless(lambda case: case.tracers, "the case has no tracer"),),
    )
    small_diameter: float | None = _diameter("small")
    large_diameter: float | None = _diameter("large")
    segregation_speed: float | None = option(
        TRACERS,
        NOT_NEGATIVE,
        None,
        "A constant speed at which -tracer_fines sinks, in place of the measured law.",
        "m/s",
        without="the measured law",
    )

    scheme: str = option(
        SCHEME, Choice(("hll", "price_c", "lax_friedrichs")), "hll", "The numerical viscosity at the faces."
    )
    order: int = option(
        SCHEME,
        Whole(1, 2),
        None,
        "The order of accuracy.",
        without="2 for hll, or else 1",
    )
    source: str = option(
        SCHEME,
        Choice(("implicit", "explicit")),
        "implicit",
        "The way in which friction is integrated in time.",
    )
    cfl: float = option(
        SCHEME,
        Real(0, 1, open_low=True),
        None,
        "The Courant number.",
        without="0.8; for hll 0.5 at order 1, and 0.95 at order 2 with -elevation in two dimensions",
    )
    h_min: float = option(SCHEME, POSITIVE, 1e-6, "The depth up to which a cell counts as dry.", si_unit="m")
    velocity_cutoff: float = option(
        SCHEME,
        POSITIVE,
        None,
        "The depth below which velocities are damped.",
        si_unit="m",
        without="-h_min",
    )

    end_time: float | None = option(
        TIMES, NOT_NEGATIVE, None, "The time at which the run ends.", si_unit="s", without="required"
    )
    output_times: tuple[float, ...] = option(
        TIMES,
        Several(NOT_NEGATIVE),
        (),
        "The times of snapshots, besides 0 and the end.",
        without="only 0 and the end",
    )
    output_interval: float | None = option(
        TIMES,
        POSITIVE,
        None,
        "The time between regular snapshots.",
        si_unit="s",
        without="only 0 and the end",
    )
    stop_at_rest: bool = option(TIMES, Flag(), False, "End the run once the flow has come to rest.")
    rest_fraction: float | None = option(
        TIMES,
        Real(0, 1, open_high=True),
        None,
        "The share of the peak kinetic energy below which the flow is at rest. It is also at rest once "
        "only films move.",
        idle=(unless(lambda case: case.options.stop_at_rest, "-stop_at_rest is not set"),),
        without="0.0001, and on terrain also a final outline",
    )
    front_depth: float | None = option(
        TIMES,
        POSITIVE,
        None,
        "The depth that marks the front and its arrival. Thinner flow does not count for the flow speed.",
        si_unit="m",
        without="1/1000 of the largest initial depth",
    )

    output: str | None = option(
        JOB,
        Text("a file"),
        None,
        "The result file.",
        without="the name of the options file with .h5, or result.h5",
    )
    overwrite: bool = option(JOB, Flag(), False, "Replace the result if it exists.")
    restart: bool = option(JOB, Flag(), False, "Continue the run in -output, or start it if there is none.")
    max_steps: int | None = option(
        JOB,
        Whole(0, 1e15),
        None,
        "The number of steps after which this job stops with a checkpoint.",
        without="no limit",
    )
    wall_time: float | None = option(
        JOB,
        Duration(),
        None,
        "The wall-clock time within which this job stops with a checkpoint.",
        without="no limit",
    )
    checkpoint_interval: float = option(
        JOB, Duration(), 600.0, "The wall-clock time between two checkpoints."
    )
    da_processors_x: int | None = option(
        JOB,
        Whole(1, 1e9),
        None,
        "The number of ranks along x.",
        without="chosen to share the wet cells evenly",
    )
    da_processors_y: int | None = option(
        JOB,
        Whole(1, 1e9),
        None,
        "The number of ranks along y.",
        without="chosen to share the wet cells evenly",
    )
    friction_mat_type: str = option(
        JOB,
        Choice(("blocks", "baij")),
        "blocks",
        "The form of the friction's Jacobian: our own blocks, or a matrix that is assembled for PETSc's "
        "preconditioners.",
    )


def declaration_of(name: str) -> Option | None:
    """Return the declaration of a run's option, or None if there is no such option."""
    return declaration_in(Options, name)


def kind_of(name: str) -> Any:
    """Return the kind of value that a run's option takes, or None if there is no such option."""
    return declared.kind if (declared := declaration_of(name)) else None


def unit_of(name: str) -> str:
    """Return the unit of a run's option in SI, or "" if it has none or that is unknown."""
    return declared.unit or declared.si_unit if (declared := declaration_of(name)) else ""
