"""Draw and animate a vertical section of the flow on its true slope, coloured by its velocity or a tracer.

The command `plot` calls this, with a one-dimensional result or with a transect of a two-dimensional one.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from ...errors import InputError
from ...io.result import Result
from ..section import Section, section
from .plot_basics import POINTS, TRACER_COLOURS, label, save_animation, snapshots_at, time_label

_ZETA, _TRACER_ZETA = np.linspace(0, 1, 21), np.linspace(0, 1, 65)


def _sections(result: Result, snapshots: Sequence[int], exaggeration: float, tracer: str) -> list[Section]:
    cells = slice(None, None, -(-result.cells // POINTS))
    sections = [
        section(result, snapshot, cells, _TRACER_ZETA if tracer else _ZETA, exaggeration, tracer)
        for snapshot in snapshots
    ]
    if "distance" in result.units and "cos_theta" not in result.units:
        for flow in sections:
            # Use the coordinates of the surveyed profile.
            flow.horizontal[:] += result.read("distance", 0) - flow.horizontal[0, 0]
            flow.vertical[:] += result.read("elevation", 0) - flow.vertical[0, 0]
    for flow in sections:  # Matplotlib needs finite corners, so a NaN value marks unknown ground instead.
        if not (known := np.isfinite(flow.vertical[:, 0])).any():
            raise InputError("-line: the terrain has no data along it; choose another")
        flow.values[~known] = np.nan
        flow.vertical[~known] = np.interp(
            np.flatnonzero(~known), np.flatnonzero(known), flow.vertical[known, 0]
        )[:, None]
    return sections


def visible_exaggeration(result: Result) -> float:
    """Return a round factor of at least 1 that stretches the largest depth to some 5 % of the domain."""
    depth = result.attributes["epsilon"] * result.attributes["max_depth"]
    return max(1.0, float(f"{0.05 * np.ptp(result.attributes['domain']) / depth:.1g}")) if depth else 1.0


def _colour_scale(sections: Sequence[Section], tracer: str) -> dict[str, Any]:
    """Return a tracer's colours, or a scale for the velocities where the flow is deep enough to be seen."""
    if tracer:
        return TRACER_COLOURS
    seen = np.concatenate([item.values[item.depth >= 0.01 * item.depth.max()] for item in sections])
    return dict(norm=Normalize(min(np.nanmin(seen), 0.0), max(np.nanmax(seen), 1e-12)))


def _draw_section(axes: Any, result: Result, flow: Section, colours: dict[str, Any], floor: float) -> Any:
    ground = flow.vertical[:, 0] + 0 * flow.values[:, 0]
    axes.fill_between(flow.horizontal[:, 0], ground, floor, color="0.85", linewidth=0)
    axes.plot(flow.horizontal[:, 0], ground, color="0.4", linewidth=0.6, zorder=1)
    axes.set(
        aspect="equal",
        xlabel=label(result, "x", "horizontal"),
        ylabel=label(result, "x", "elevation" if "elevation" in result.units else "vertical"),
    )
    visible = np.ma.array(flow.values)
    visible[flow.depth <= 1e-3 * flow.depth.max()] = np.ma.masked  # A film would show as a thick line.
    return axes.pcolormesh(
        flow.horizontal,
        flow.vertical,
        visible,
        **colours,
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
    tracer: str,
) -> Figure:
    (across, up), colours = _frame(all_sections), _colour_scale(all_sections, tracer)
    aspect, rows = np.clip(np.ptp(up) / np.ptp(across), 0.15, 1.5), -(-len(shown) // columns)
    width = min(7 / max(aspect, 1), 11 / columns)
    figure = Figure(
        figsize=(width * columns + 1.5, (width * aspect + 0.5) * rows + 0.9), layout="constrained"
    )
    for number, (title, flow) in enumerate(zip(titles, shown, strict=True), 1):
        axes = figure.add_subplot(rows, columns, number, title=title, xlim=across, ylim=up)
        mesh = _draw_section(axes, result, flow, colours, up[0])
    figure.colorbar(
        mesh,
        ax=figure.axes,
        label=label(result, tracer) if tracer else label(result, "u_mean", "velocity u"),
        shrink=0.9,
    )
    return figure


def _stretch_note(exaggeration: float) -> str:
    return "true to scale" if exaggeration == 1 else f"depth drawn {exaggeration:g} times too large"


def slope_figure(
    results: Sequence[Result],
    names: Sequence[str],
    times: Sequence[float] | None,
    exaggeration: float,
    tracer: str = "",
) -> Figure:
    """Draw the flow on its true slope, coloured by u(x, z), with a panel for each run and time.

    `names` label the results, and `exaggeration` stretches the depth. Without `times`, each run's last
    snapshot is shown. `tracer` names a dataset that gives the colours in place of the velocity.
    """
    titles, sections = [], []
    for result, name in zip(results, names, strict=True):
        snapshots = snapshots_at(result, times)
        titles += [
            (f"{name}, " if len(results) > 1 else "") + time_label(result, result.time[k]) for k in snapshots
        ]
        sections += _sections(result, snapshots, exaggeration, tracer)
    columns = len(sections) // len(results) if len(results) > 1 else min(len(sections), 2)
    figure = _slope_figure(results[0], titles, sections, sections, columns, tracer)
    figure.suptitle(_stretch_note(exaggeration), fontsize="medium")
    return figure


def write_animation(
    result: Result, times: Sequence[float], exaggeration: float, path: Path, tracer: str = ""
) -> None:
    """Write a GIF of the flow on its slope at the `times`, with the same axes and colour scale throughout."""
    sections = _sections(result, snapshots_at(result, times), exaggeration, tracer)
    figure = _slope_figure(result, ["t"], sections[:1], sections, 1, tracer)
    axes, colours = figure.axes[0], _colour_scale(sections, tracer)

    def draw(frame: int) -> None:
        for artist in [*axes.collections, *axes.lines]:
            artist.remove()
        _draw_section(axes, result, sections[frame], colours, axes.get_ylim()[0])
        axes.set_title(f"{time_label(result, times[frame])}, {_stretch_note(exaggeration)}")

    save_animation(figure, draw, len(times), path)
