"""Make the map to explore, which Bokeh draws and `explorer.js` fills with the layer that the reader picks.

The page holds Bokeh's script and all data, so it asks no server for anything.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from bokeh import models
from bokeh.embed import json_item
from bokeh.resources import Resources
from matplotlib import colormaps
from matplotlib.colors import to_hex
from matplotlib.ticker import MaxNLocator

from ..analysis.plots.landmarks import lines_of
from ..analysis.plots.map_plots import MapView, hillshade
from ..analysis.plots.map_style import PRESSURE_CLASSES, class_colours
from ..analysis.quantities import framed
from ..analysis.runs import Run
from ..analysis.zones.hazard_zones import Zones
from ..mesh import joined, overlap, shape_of
from ..reading.text.decoding import printable
from .map_layers import LayerGrid, field_layer, zones_layer
from .protection import Variant
from .scenarios import scenarios_of
from .sites import Site
from .tables import number

#: These are the maps that a reader can pick, each with its label, its unit and the factor from SI to that.
_FIELDS = {
    "max_pressure": ("peak pressure", "kPa", 1e-3),
    "max_h": ("peak depth", "m", 1.0),
    "max_speed": ("peak speed", "m/s", 1.0),
}


class Explorer(NamedTuple):
    """The parts that the page needs for its map."""

    data: dict[str, Any]
    scripts: list[str]


def _classes(name: str, largest: float) -> dict[str, Any]:
    """Return the lower bounds of the classes of a field, and their colours."""
    if name == "max_pressure" and largest > PRESSURE_CLASSES[1]:
        bounds, colours = [0.0, *PRESSURE_CLASSES], class_colours(PRESSURE_CLASSES)["cmap"].colors
    else:
        bounds = [
            bound for bound in MaxNLocator(7).tick_values(0, largest or 1.0) if bound < (largest or 1.0)
        ]
        if name == "max_h" and largest > 2:
            bounds = [bound for bound in (0, 0.1, 0.5, 1, 2, 5, 10, 20) if bound < largest]
        colours = colormaps["viridis_r" if name == "max_h" else "plasma_r"](np.linspace(0, 0.9, len(bounds)))
    bounds = [float(f"{bound:.6g}") for bound in bounds]
    return dict(bounds=bounds, colours=[to_hex(colour) for colour in colours])


def _verdict(site: Site, zones: Zones | None) -> str:
    """Return what all runs together do to a site."""
    zone = f"in the zone {zones.name_of(site.level)}, " if zones and site.level else ""
    place = "at its walls" if site.group == "walls" else "there"
    if not site.is_reached:
        return "not reached by any run"
    return f"{zone}up to {number(round(site.pressure / 1000, 3))} kPa {place} in all runs"


def _add_lines(plot: Any, shapes: Any, **style: Any) -> None:
    lines = lines_of(np.array(list(shapes), object))
    source = models.ColumnDataSource(
        dict(xs=[line[:, 0] for line in lines], ys=[line[:, 1] for line in lines])
    )
    plot.add_glyph(source, models.MultiLine(xs="xs", ys="ys", **style))


def _add_sites(plot: Any, sites: Sequence[Site], zones: Zones | None, cell: float) -> None:
    """Draw the buildings and the gauges, with their names and their tooltips."""
    outlines = [site.shape if site.shape.area else site.shape.buffer(0.4 * cell, 3) for site in sites]
    parts, owners = shapely.get_parts(np.array(outlines, object), return_index=True)
    rings = [shapely.get_coordinates(part.exterior) for part in parts]
    texts = dict(
        name=[printable(site.place.name) for site in sites],
        zone=[(zones.name_of(site.level) or "none") if zones else "–" for site in sites],
        pressure=[f"{number(round(site.pressure / 1000, 3))} kPa" for site in sites],
        run=[printable(site.worst.run.label) if site.worst.run else "–" for site in sites],
        fill=["white" if site.group == "gauges" else "#303030" for site in sites],
    )
    columns: dict[str, Any] = {key: [values[k] for k in owners] for key, values in texts.items()}
    columns |= dict(xs=[ring[:, 0].tolist() for ring in rings], ys=[ring[:, 1].tolist() for ring in rings])
    drawn = plot.add_glyph(
        models.ColumnDataSource(columns),
        models.Patches(xs="xs", ys="ys", fill_color="fill", fill_alpha=0.8, line_color="black"),
    )
    tooltips = [("name", "@name"), ("zone", "@zone"), ("pressure", "@pressure"), ("governed by", "@run")]
    plot.add_tools(models.HoverTool(renderers=[drawn], tooltips=tooltips, visible=False))
    names = models.ColumnDataSource(dict(x=[], y=[], name=[]), name="names")
    label = dict(
        text_font_size="12px",
        text_align="center",
        y_offset=-8,
        background_fill_color="white",
        background_fill_alpha=0.7,
    )
    plot.add_glyph(names, models.Text(x="x", y="y", text="name", **label))


def _plot(view: MapView, sites: Sequence[Site], zones: Zones | None) -> Any:
    """Return Bokeh's plot with the shaded ground and the landmarks, and an image for the script to fill."""
    west, east, south, north = map(float, view.extent)
    plot = models.Plot(
        name="map", sizing_mode="stretch_both", min_border=0, toolbar_inner=True, toolbar_location="left"
    )
    plot.x_range, plot.y_range = models.Range1d(west, east), models.Range1d(south, north)
    zoom = models.WheelZoomTool()
    plot.add_tools(models.PanTool(), zoom, models.ZoomInTool(factor=0.4), models.ZoomOutTool(factor=0.4))
    plot.toolbar.update(logo=None, active_scroll=zoom)
    shade = hillshade(view.ground, view.steps) if min(view.ground.shape) > 1 else np.ones(view.ground.shape)
    greys = models.LinearColorMapper([to_hex((k / 63,) * 3) for k in range(64)], low=0, high=63)
    ground = dict(image=[np.nan_to_num(63 * shade, nan=63).astype("u1")])
    place = dict(x=west, y=south, dw=east - west, dh=north - south)
    plot.add_glyph(models.ColumnDataSource(ground), models.Image(image="image", color_mapper=greys, **place))
    layer = models.ColumnDataSource(
        dict(image=[np.zeros((1, 1), "u4")], x=[west], y=[south], dw=[1], dh=[1]), name="layer"
    )
    plot.add_glyph(layer, models.ImageRGBA(image="image", x="x", y="y", dw="dw", dh="dh", global_alpha=0.75))
    for shapes in view.landmarks.overlays.values():
        _add_lines(plot, shapes, line_color="darkgreen")
    _add_lines(plot, view.landmarks.places["dams"], line_color="saddlebrown", line_width=3)
    _add_sites(plot, sites, zones, min(view.result.mesh.spacing))
    mark = models.ColumnDataSource(dict(x=[], y=[]), name="mark")
    plot.add_glyph(
        mark, models.Scatter(x="x", y="y", size=34, fill_alpha=0, line_color="#00b4ff", line_width=3)
    )
    if view.result.units["x"] == "m":
        plot.add_layout(models.ScaleBar(range=plot.x_range, unit="m", location="bottom_right"))
    return plot


def explorer_of(
    view: MapView,
    runs: Sequence[Run],
    sites: Sequence[Site],
    zones: Zones | None,
    variants: Sequence[Variant],
) -> Explorer:
    """Return the map of all runs, of each scenario and of each variant, with the sites on it."""
    file, mesh, sites = view.result, view.result.mesh, [site for site in sites if site.shape]
    bounds = shapely.bounds(np.array([site.shape for site in sites], object)).reshape(-1, 4)[:, [0, 2, 1, 3]]
    at_sites = [overlap(mesh.covering(tuple(ends), slack=-1e-6), mesh.whole) for ends in bounds.tolist()]
    boxes = [box for box in (*(run.surroundings for run in runs), *at_sites) if 0 not in shape_of(box)]
    view = MapView(file, framed(file, [joined(boxes)] if boxes else []), view.landmarks)
    groups = {"all runs": (list(runs), zones)} | {
        variant.label: (variant.runs, variant.zones) for variant in variants
    }
    if len(scenarios := scenarios_of(runs)) > 1:
        groups |= {label: (own, zones) for label, own in scenarios.items() if label not in groups}
    fields = {name: item for name, item in _FIELDS.items() if name in file.maps}
    box = tuple(slice(part.start, part.stop) for part in view.box)
    grid = LayerGrid(mesh, box, at_sites, len(groups) * len(fields))
    all_runs = {run.number: run for own, _ in groups.values() for run in own}
    numbers, all_zones = (
        {number: k for k, number in enumerate(all_runs)},
        [item for item in (zones, *(v.zones for v in variants)) if item],
    )
    layers = [
        {name: field_layer(grid, own, name, item[2], numbers) for name, item in fields.items()}
        for own, _ in groups.values()
    ]
    points = shapely.get_coordinates(shapely.point_on_surface([site.shape for site in sites])).tolist()
    data = dict(
        plot=json_item(_plot(view, sites, zones), "plot"),
        grid=grid.description(),
        extent=list(map(float, view.extent)),
        runs=[printable(run.label) for run in all_runs.values()],
        zones=zones and dict(names=list(zones.colours)[::-1], colours=list(zones.colours.values())[::-1]),
        zone_layers=[zones_layer(grid, item) for item in all_zones],
        fields={
            name: dict(label=label, unit=unit if file.units["x"] == "m" or unit == "kPa" else "")
            | _classes(name, max(own[name]["largest"] for own in layers))
            for name, (label, unit, _) in fields.items()
        },
        scenarios=[
            dict(
                label=printable(label),
                layers=own,
                run=numbers[members[0].number],
                zones=next((k for k, item in enumerate(all_zones) if item is its_zones), None),
            )
            for (label, (members, its_zones)), own in zip(groups.items(), layers, strict=True)
        ],
        sites={
            site.number: dict(
                name=printable(site.place.name), at=point, bounds=ends, verdict=_verdict(site, zones)
            )
            for site, point, ends in zip(sites, points, bounds.tolist(), strict=True)
        },
    )
    own_script = Path(__file__).with_name("explorer.js").read_text("utf-8")
    return Explorer(
        data, [*Resources(mode="inline", components=["bokeh"], log_level="error").js_raw, own_script]
    )
