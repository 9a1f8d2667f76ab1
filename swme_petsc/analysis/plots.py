"""Figures of results. They need no display, and thin out large grids to what a picture can show."""

import io
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from PIL import Image

from ..errors import InputError
from ..io.result import Result
from ..physics.basis import Array
from .section import Section, section

_POINTS = 1500
_ZETA = np.linspace(0, 1, 21)
_NAMES = {
    "h": "depth h",
    "u_mean": "mean velocity",
    "u_bed": "bed velocity",
    "x": "x along the plane",
}
_STYLES = ("-", "--", ":", "-.")


def label(result: Result, dataset: str, name: str = "") -> str:
    unit = result.units[dataset].replace("m s-1", "m/s")
    return f"{name or _NAMES[dataset]} [{'scaled' if unit == '1' else unit}]"


def time_label(result: Result, time: float) -> str:
    return f"t = {time:.4g}" + " s" * (result.units["time"] == "s")


def _envelope(x: Array, values: Array) -> tuple[Array, Array]:
    """The smallest and largest value of each group of cells, so that no peak is lost."""
    if len(x) <= 2 * _POINTS:
        return x, values
    starts = np.arange(0, len(x), len(x) // _POINTS)
    extremes = [np.minimum.reduceat(values, starts), np.maximum.reduceat(values, starts)]
    return np.repeat(x[starts], 2), np.column_stack(extremes).ravel()


def _snapshots(result: Result, times: Sequence[float] | None) -> list[int]:
    return [len(result.time) - 1] if times is None else [result.snapshot_at(time) for time in times]


def lines_figure(
    results: Sequence[Result],
    names: Sequence[str],
    times: Sequence[float] | None,
    fields: Sequence[str] = ("h", "u_mean", "u_bed"),
) -> Figure:
    """A row for each field and a column for each time, or for each run's last one; runs overlaid."""
    columns = len(times or [0])
    figure = Figure(figsize=(3.2 * columns + 2.2, 2.1 * len(fields) + 1), layout="constrained")
    grid = figure.subplots(len(fields), columns, sharex=True, sharey="row", squeeze=False)
    for number, (result, name) in enumerate(zip(results, names, strict=True)):
        x = result.x
        if times is None:
            name = f"{name}, {time_label(result, result.time[-1])}"
        for column, snapshot in zip(grid.T, _snapshots(result, times), strict=True):
            for axes, field in zip(column, fields, strict=True):
                axes.plot(*_envelope(x, result.read(field, snapshot)), _STYLES[number % 4], label=name)
                axes.grid(alpha=0.3, visible=True)
            column[0].set_title(time_label(result, result.time[snapshot]) if times else "")
            column[-1].set_xlabel(label(result, "x"))
    for axes, field in zip(grid[:, 0], fields, strict=True):
        axes.set_ylabel(label(results[0], field))
    figure.legend(
        grid[0, 0].lines, [line.get_label() for line in grid[0, 0].lines], loc="outside upper center", ncols=4
    )
    return figure


def profiles_figure(
    results: Sequence[Result], names: Sequence[str], times: Sequence[float] | None, places: Sequence[float]
) -> Figure:
    """u over the height above the bed, a panel for each place."""
    figure = Figure(figsize=(3 * len(places) + 2, 4), layout="constrained")
    zeta = np.linspace(0, 1, 101)
    for axes, place in zip(figure.subplots(1, len(places), squeeze=False)[0], places, strict=True):
        for result, name in zip(results, names, strict=True):
            low, high = result.attributes["domain"]
            if not low <= place <= high:
                raise InputError(
                    f"-at: {place:g} is outside {result.path}; choose x from {low:g} to {high:g}"
                )
            cell = min(int((place - low) / (high - low) * result.cells), result.cells - 1)
            for snapshot in _snapshots(result, times):
                u = result.velocity(zeta, snapshot, slice(cell, cell + 1))[0]
                text = f"{name}, " * (len(results) > 1) + time_label(result, result.time[snapshot])
                axes.plot(u, zeta * result.read("h", snapshot, cell), label=text)
        axes.set(title=f"x = {place:g}", xlabel=label(results[0], "u_mean", "velocity u"))
        axes.set_ylabel(label(results[0], "h", "height above the bed"))
        axes.set_ylim(bottom=0)
        axes.grid(alpha=0.3)
    figure.axes[0].legend(fontsize="small")
    return figure


def _sections(result: Result, snapshots: Sequence[int], exaggeration: float) -> list[Section]:
    cells = slice(None, None, -(-result.cells // _POINTS))
    return [section(result, snapshot, cells, _ZETA, exaggeration) for snapshot in snapshots]


def visible_exaggeration(result: Result) -> float:
    """A round factor that makes the flow some 5 % of the picture."""
    depth = result.attributes["epsilon"] * result.attributes["max_depth"]
    return max(1.0, float(f"{0.05 * np.ptp(result.attributes['domain']) / depth:.1g}")) if depth else 1.0


def _colour_scale(sections: Sequence[Section]) -> Normalize:
    """Over the part of the flow that can be seen."""
    seen = np.concatenate([item.velocity[item.depth >= 0.01 * item.depth.max()] for item in sections])
    return Normalize(min(seen.min(), 0.0), max(seen.max(), 1e-12))


def _draw_section(axes: Any, result: Result, flow: Section, colours: Normalize, floor: float) -> Any:
    axes.fill_between(flow.horizontal[:, 0], flow.vertical[:, 0], floor, color="0.85", linewidth=0)
    axes.plot(flow.horizontal[:, 0], flow.vertical[:, 0], color="0.4", linewidth=0.6, zorder=1)
    axes.set(aspect="equal", xlabel=label(result, "x", "horizontal"), ylabel=label(result, "x", "vertical"))
    visible = np.ma.array(flow.velocity)
    visible[flow.depth <= 1e-3 * flow.depth.max()] = np.ma.masked  # A film would show as a thick line.
    return axes.pcolormesh(
        flow.horizontal,
        flow.vertical,
        visible,
        norm=colours,
        shading="gouraud",
        rasterized=True,
        zorder=2,
    )


def _frame(sections: Sequence[Section]) -> tuple[tuple[float, float], tuple[float, float]]:
    across, up = (np.concatenate([getattr(s, name) for s in sections]) for name in ("horizontal", "vertical"))
    margin = 0.03 * np.ptp(across)
    return (across.min(), across.max()), (up.min() - margin, up.max() + margin)


def _slope_figure(
    result: Result,
    titles: Sequence[str],
    shown: Sequence[Section],
    all_sections: Sequence[Section],
    columns: int,
) -> Figure:
    (across, up), colours = _frame(all_sections), _colour_scale(all_sections)
    aspect, rows = np.clip(np.ptp(up) / np.ptp(across), 0.15, 1.5), -(-len(shown) // columns)
    width = min(7 / max(aspect, 1), 11 / columns)
    figure = Figure(
        figsize=(width * columns + 1.5, (width * aspect + 0.5) * rows + 0.9), layout="constrained"
    )
    for number, (title, flow) in enumerate(zip(titles, shown, strict=True), 1):
        axes = figure.add_subplot(rows, columns, number, title=title, xlim=across, ylim=up)
        mesh = _draw_section(axes, result, flow, colours, up[0])
    figure.colorbar(mesh, ax=figure.axes, label=label(result, "u_mean", "velocity u"), shrink=0.9)
    return figure


def _stretch_note(exaggeration: float) -> str:
    return "true to scale" if exaggeration == 1 else f"depth drawn {exaggeration:g} times too large"


def slope_figure(
    results: Sequence[Result], names: Sequence[str], times: Sequence[float] | None, exaggeration: float
) -> Figure:
    """The flow on its true slope, coloured by u(x, z): a panel for each run and time."""
    titles, sections = [], []
    for result, name in zip(results, names, strict=True):
        snapshots = _snapshots(result, times)
        titles += [f"{name}, " * (len(results) > 1) + time_label(result, result.time[k]) for k in snapshots]
        sections += _sections(result, snapshots, exaggeration)
    columns = len(sections) // len(results) if len(results) > 1 else min(len(sections), 2)
    figure = _slope_figure(results[0], titles, sections, sections, columns)
    figure.suptitle(_stretch_note(exaggeration), fontsize="medium")
    return figure


def write_animation(result: Result, times: Sequence[float], exaggeration: float, path: Path) -> None:
    """A GIF of the flow on its slope, with one frame and one colour scale throughout."""
    sections = _sections(result, _snapshots(result, times), exaggeration)
    figure = _slope_figure(result, ["t"], sections[:1], sections, 1)
    axes, colours, frames = figure.axes[0], _colour_scale(sections), []
    for time, flow in zip(times, sections, strict=True):
        for artist in [*axes.collections, *axes.lines]:
            artist.remove()
        _draw_section(axes, result, flow, colours, axes.get_ylim()[0])
        axes.set_title(f"{time_label(result, time)}, {_stretch_note(exaggeration)}")
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=80)
        figure.set_layout_engine("none")  # Or the axes would jitter from frame to frame.
        frames.append(Image.open(picture).convert("RGB").quantize(dither=Image.Dither.NONE))
    frames[0].save(path, format="GIF", save_all=True, append_images=frames[1:], duration=120, loop=0)
