"""Run four real events blind, and fit one of them.

The choices in `RYGGFONN`, `ARZL`, `NORDKETTE` and `FRANK` are a preset or published values. None was changed
after its result was seen.
"""

import numpy as np
import shapely
from benchmarks.timing import run
from scipy.ndimage import label as connected_parts
from scipy.ndimage import map_coordinates

import swme_petsc
from swme_petsc.analysis import comparison
from swme_petsc.analysis.of_studies.predictions import prediction_lines
from swme_petsc.analysis.plots.map_plots import outlines_figure
from swme_petsc.analysis.quantities import framed
from swme_petsc.mesh import hull
from swme_petsc.reading.gis.derived_rasters import read_raster
from swme_petsc.reading.gis.description import Request
from swme_petsc.studies.fit_warnings import fit_warnings

DEPTH = 0.1
#: These are the release, the return period and the limits of NGI's run "small, 300 years" with RAMMS.
RYGGFONN = dict(initial_h_feature=1, preset="swiss", return_period=300, altitude_limits=(50, 500))
ARZL = dict(preset="swiss", return_period=30)
NORDKETTE = {
    "the preset for 10 years": dict(preset="swiss", return_period=10),
    # Neuhauser and others (2025) fitted these to the front of this event, in the code com1DFA.
    "the published friction": dict(
        density=200,
        bed_friction="voellmy",
        bed_mu=0.4,
        voellmy_xi=5000,
        cohesion=125,
        front_depth=DEPTH,
        stop_at_rest=True,
        end_time=200,
    ),
}
FRANK = dict(initial_h_vertical=True, density=2000, front_depth=1, end_time=200)
HUNGR_AND_EVANS = dict(bed_friction="voellmy", bed_mu=0.1, voellmy_xi=500)
FORMS = {
    f"{hydrostatic}, N = {moments}": dict(
        hydrostatic=hydrostatic, moments=moments, slip_ratio=0.5 if moments else None
    )
    for moments in (0, 2)
    for hydrostatic in ("vertical", "normal")
}
FIRST = next(iter(FORMS))


def _area(result, depth=DEPTH):
    return np.nan_to_num(result.read("max_h")) > depth


def _map(result, areas):
    box = framed(result, [hull(result.mesh.whole, area) for area in areas.values()])
    return outlines_figure(result, box, {name: area[box] for name, area in areas.items()})


def _marked(figure, points, label, **style):
    figure.axes[0].plot(*points, label=label, zorder=8, **style)
    figure.axes[0].legend(fontsize="small", loc="upper left")
    return figure


def _from_the_crown(result, area):
    """Return the crown of the release, and the length and the fall from it to the furthest cell of
    an area.
    """
    z, (x, y) = result.read("elevation"), np.meshgrid(result.x, result.y)
    crown = np.unravel_index(np.where(result.read("h", 0) > 0, z, -np.inf).argmax(), z.shape)
    distances = np.where(area, np.hypot(x - x[crown], y - y[crown]), 0)
    return (x[crown], y[crown]), distances.max(), z[crown] - z.flat[distances.argmax()]


def _circle(centre, radius):
    return shapely.get_coordinates(shapely.Point(centre).buffer(radius, 64)).T


def _against(result, area, observed):
    own, seen = (comparison.figures(result, observed, cells) for cells in (area, observed))
    return (
        f"runout {own.runout:.0f} m ({own.runout / seen.runout - 1:+.1%}), "
        f"area {own.area / 1e4:.1f} ha ({own.area / seen.area - 1:+.0%}), overlap {own.overlap:.2f}"
    )


def ryggfonn(terrain, release, outline, ramms_depth, ramms_speed):
    """Print the errors against the mapped outline and against RAMMS, and return their map."""
    areas = {}
    for name, form in FORMS.items():
        result = run(dict(elevation=terrain, initial_h=release) | RYGGFONN | form)
        observed, ramms = (
            comparison.reached(path, result.mesh, DEPTH).cells for path in (outline, ramms_depth)
        )
        areas[name] = _area(result)
        with_ramms = comparison.figures(result, ramms, areas[name]).overlap
        print(
            f"{name}: {_against(result, areas[name], observed)}, {result.attributes['flow_speed']:.1f} "
            f"m/s; overlap with RAMMS {with_ramms:.3f}",
            flush=True,
        )
    speeds = read_raster([ramms_speed], Request())
    print(
        f"RAMMS: {_against(result, ramms, observed)}, {np.nanmax(speeds.window(speeds.mesh.whole)):.1f} m/s"
    )
    print(f"observed: {_against(result, observed, observed)}")
    return _map(result, {"observed": observed, "ours, blind": areas[FIRST], "RAMMS": ramms})


def ryggfonn_fit(terrain, release, outline):
    """Fit constant values of mu and xi to the mapped outline, print their ranges, and return the best map."""
    case = dict(elevation=terrain, initial_h=release, **RYGGFONN)
    varied = dict(vary_bed_mu="uniform(0.1,0.5)", vary_voellmy_xi="loguniform(500,20000)")
    fit = swme_petsc.calibrate(
        **case, **varied, observed=outline, members=100, rest_fraction=0.001, output="fit.h5"
    )
    speeds = [member.figures["flow_speed"] for member in fit.good_fits]
    print(
        f"best {fit.best.values}, ranges {fit.ranges}, top speeds {min(speeds):.0f} to {max(speeds):.0f} m/s"
    )
    print(*prediction_lines(fit), *fit_warnings(fit), sep="\n")
    result = run(case | fit.best.values | dict(rest_fraction=0.001))
    observed = comparison.reached(outline, result.mesh, DEPTH).cells
    print(
        f"the best fit: {_against(result, _area(result), observed)}, {result.attributes['flow_speed']:.1f} "
        f"m/s"
    )
    return _map(result, {"observed": observed, "ours, fitted": _area(result)})


def arzl(terrain, release, forest):
    """Print the altitude of the tip, which was observed at about 945 m, and return a map."""
    areas, dam_foot = {}, (81200, 240030)
    for name, form in FORMS.items():
        result = run(dict(elevation=terrain, initial_h=release, map_forest=forest) | ARZL | form)
        facts, areas[name] = result.attributes, _area(result)
        cell = result.mesh.covering((facts["front_position"],) * 2 + (facts["front_y"],) * 2, slack=-1e-6)
        observed = np.hypot(dam_foot[0] - facts["release_x"], dam_foot[1] - facts["release_y"])
        print(
            f"{name}: tip at {result.read('elevation', *cell).item():.0f} m, runout {facts['runout']:.0f} "
            f"m against {observed:.0f} m, {facts['flow_speed']:.1f} m/s",
            flush=True,
        )
    figure = _map(result, {"ours, blind": areas[FIRST], "with N = 2": areas["vertical, N = 2"]})
    return _marked(figure, dam_foot, "observed tip", marker="*", color="red", linestyle="", markersize=10)


def _front_speed(result):
    """Return the largest speed of the front away from the release's centre, as a mean over two seconds."""
    facts, times = result.attributes, result.read("arrival_time")
    distances = np.hypot(result.x - facts["release_x"], result.y[:, None] - facts["release_y"])
    is_reached = np.isfinite(times)
    z = result.read("elevation")[is_reached]
    fronts = [
        np.where(times[is_reached] <= time, distances[is_reached], 0).argmax()
        for time in np.arange(0, 60, 0.5)
    ]
    path = np.array([distances[is_reached][fronts], z[fronts]])
    return np.hypot(*(path[:, 4:] - path[:, :-4])).max() / 2


def _carried(result, start):
    """Return the top speed and the distance of a marker that the mean velocity carries for 40 s."""
    place, top, cosine = np.array(start, float), 0.0, result.read("cos_theta")
    for k, dt in enumerate(np.diff(result.time[result.time <= 40])):
        h, u, v = (result.read(name, k) for name in ("h", "u_mean", "v_mean"))
        cell = ((place - result.mesh.domain[::2]) / result.mesh.spacing - 0.5)[::-1, None]
        depth, *momenta, tilt = (
            map_coordinates(values, cell, order=1).item() for values in (h, h * u, h * v, cosine)
        )
        velocity = np.array(momenta) / max(depth, 1e-9)
        place, top = place + dt * tilt * velocity, max(top, np.hypot(*velocity))
    return top, np.hypot(*(place - start))


def nordkette(terrain, release, particles):
    """Print the length, the fall and the speeds of the front and of three sensors, and return a map."""
    rows, areas = np.genfromtxt(particles, delimiter=",", names=True, dtype=None, encoding="utf-8"), {}
    tracks = [rows[rows["sensor"] == name] for name in np.unique(rows["sensor"])]
    print(
        "observed: 690 m long, 400 m of fall, front at 26 m/s; sensors at",
        [f"{track['speed_m_s'].max():.1f}" for track in tracks],
        "m/s",
    )
    for label, friction in NORDKETTE.items():
        for name, form in FORMS.items():
            result = run(
                dict(elevation=terrain, initial_h=release, output_times=np.arange(0.5, 60, 0.5).tolist())
                | friction
                | form
            )
            crown, length, fall = _from_the_crown(result, areas.setdefault((label, name), _area(result)))
            parts = connected_parts(areas[label, name], np.ones((3, 3)))[0]
            body = _from_the_crown(result, parts == np.bincount(parts[parts > 0]).argmax())[1]
            speeds, distances = np.transpose(
                [_carried(result, (track["x"][0], track["y"][0])) for track in tracks]
            )
            print(
                f"{label}, {name}: {length:.0f} m long ({body:.0f} m in one piece), {fall:.0f} m of fall, "
                f"front at "
                f"{_front_speed(result):.1f} m/s; markers at {speeds.round(1)} m/s over "
                f"{distances.round()} m",
                flush=True,
            )
    figure = _map(result, {label: areas[label, FIRST] for label in NORDKETTE})
    _marked(figure, _circle(crown, 690), "observed length", color="red", linewidth=1)
    return _marked(
        figure, (rows["x"], rows["y"]), "sensors", color="black", marker=".", markersize=1, linestyle=""
    )


def frank(terrain, source, *shaltop):
    """Print the length and the area against the observed ones and the overlaps with SHALTOP, and return a
    map.
    """
    case, areas = FRANK | dict(elevation=terrain, initial_h=source), {}
    for name, form in FORMS.items():
        result = run(case | HUNGR_AND_EVANS | form)
        crown, length, _ = _from_the_crown(result, areas.setdefault(name, _area(result, 1)))
        area = areas[name].sum() * np.prod(result.mesh.spacing) / 1e6
        print(
            f"{name}: {length:.0f} m long ({length / 3080 - 1:+.1%}), {area:.2f} km^2 "
            f"({area / 3.57 - 1:+.0%}), {result.attributes['flow_speed']:.0f} m/s",
            flush=True,
        )
    for angle, path in zip((15, 20), shaltop, strict=True):
        for hydrostatic in ("normal", "vertical"):
            result = run(
                case
                | dict(
                    moments=0, bed_friction="coulomb", bed_angle=angle, end_time=100, hydrostatic=hydrostatic
                )
            )
            theirs = comparison.reached(path, result.mesh, 1).cells
            print(
                f"against SHALTOP at {angle} degrees, {hydrostatic}: "
                f"{_against(result, _area(result, 1), theirs)}"
            )
    shown = {
        "ours, blind": areas[FIRST],
        "SHALTOP at 15 degrees": comparison.reached(shaltop[0], result.mesh, 1).cells,
    }
    return _marked(_map(result, shown), _circle(crown, 3080), "observed length", color="red", linewidth=1)


def _files(folder, *names):
    return [f"{folder}/{name}" for name in names]


PARTS = {
    "ryggfonn": (
        ryggfonn,
        _files(
            "ryggfonn",
            "terrain.tif",
            "release.geojson",
            "observed_outline.geojson",
            "ramms_small_300/peak_depth.tif",
            "ramms_small_300/peak_speed.tif",
        ),
    ),
    "ryggfonn_fit": (
        ryggfonn_fit,
        _files("ryggfonn", "terrain.tif", "release.geojson", "observed_outline.geojson"),
    ),
    "arzl": (arzl, _files("arzl", "terrain.tif", "release.geojson", "forest.geojson")),
    "nordkette": (nordkette, _files("nordkette", "terrain.tif", "release.geojson", "particles.csv")),
    "frank": (
        frank,
        _files(
            "frank",
            "terrain.tif",
            "source_vertical_thickness.tif",
            "shaltop_15_degrees/peak_depth.tif",
            "shaltop_20_degrees/peak_depth.tif",
        ),
    ),
}
