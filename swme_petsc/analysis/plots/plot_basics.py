"""Label and save figures, for all modules that plot and for the commands that call them.

The figures need no display, and large grids are thinned out before they are drawn.
"""

import functools
import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib import font_manager
from matplotlib.figure import Figure
from PIL import Image

from ...io.grid_file import GridFile
from ...io.result import Result
from ...reading.text.decoding import printable
from ...reading.text.units import readable
from ..tracer_values import tracer_label

#: A picture can show about this many cells along an axis.
POINTS = 1500
#: Every picture of a tracer has these colours.
TRACER_COLOURS: dict[str, Any] = dict(cmap="RdYlBu", vmin=0.0, vmax=1.0)

_NAMES = {
    "h": "depth h",
    "u_mean": "mean velocity",
    "u_bed": "bed velocity",
    "x": "x along the plane",
}


def label(result: GridFile, dataset: str, name: str = "") -> str:
    """Return an axis label with the unit of `dataset`, such as "depth h [m]". `name` replaces its words."""
    if dataset.startswith("tracer_"):  # A fraction has no unit.
        return name or tracer_label(dataset)
    unit = readable(result.units[dataset])
    if dataset == "x" and not name and "cos_theta" in result.units:
        name = "horizontal distance"
    return f"{name or _NAMES[dataset]} [{'scaled' if unit == '1' else unit}]"


def as_label(name: str) -> str:
    """Escape a name that the user gave, so that Matplotlib shows it as it stands.

    Matplotlib takes $ for the start of mathematics, and hides a label that starts with an underscore.
    """
    text = printable(name).replace("$", r"\$")
    return f" {text}" if text.startswith("_") else text


@functools.cache
def _letters_of(font: str) -> set[int]:
    return set(font_manager.get_font(font).get_charmap())


def font_for(text: str) -> str:
    """Return the name of an installed font that has all letters of a text, or "" if there is none."""
    letters = set(map(ord, printable(text)))
    if letters <= _letters_of(font_manager.findfont("DejaVu Sans")):
        return "DejaVu Sans"
    upright = [
        font for font in font_manager.fontManager.ttflist if (font.style, font.weight) == ("normal", 400)
    ]
    return next(
        (font.name for font in upright if "Last" not in font.name and letters <= _letters_of(font.fname)), ""
    )


def with_caveat(figure: Figure, caveat: str) -> Figure:
    """Write the caveat in red above the figure, below any title, unless it is empty. Return the figure."""
    if caveat:
        title = "".join(f"{text.get_text()}\n" for text in figure.texts)
        figure.suptitle(title + caveat, color="tab:red", fontsize="small", wrap=True)
    return figure


def with_title(figure: Figure, title: str) -> Figure:
    """Write the user's title above a figure and above any title that it has, and return the figure."""
    if title:
        figure.suptitle("\n".join([as_label(title), *(text.get_text() for text in figure.texts)]), wrap=True)
    return figure


def time_label(result: Result, time: float) -> str:
    """Return a label such as "t = 12 s", without the unit if the result is scaled."""
    return f"t = {time:.4g}" + (" s" if result.units["time"] == "s" else "")


def snapshots_at(result: Result, times: Sequence[float] | None) -> list[int]:
    """Return the index of the snapshot for each of the `times`, or of the last snapshot if they are None."""
    return [len(result.time) - 1] if times is None else [result.snapshot_at(time) for time in times]


def save(figure: Figure, path: Path, kind: str) -> None:
    """Save a figure in the format `kind`, such as "png".

    Dates and random names are left out, so that the same figure always gives the same file.
    """
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(kind)
    with matplotlib.rc_context({"svg.hashsalt": "swme-petsc"}):
        figure.savefig(path, format=kind, dpi=110, metadata=undated)


def save_animation(figure: Figure, draw: Callable[[int], None], count: int, path: Path) -> None:
    """Save a looping GIF of `count` frames. `draw(k)` is called to update the figure for frame k."""
    frames = []
    for frame in range(count):
        draw(frame)
        picture = io.BytesIO()
        figure.savefig(picture, format="png", dpi=80)
        figure.set_layout_engine("none")  # Otherwise the axes would jitter from frame to frame.
        frames.append(Image.open(picture).convert("RGB").quantize(dither=Image.Dither.NONE))
    frames[0].save(path, format="GIF", save_all=True, append_images=frames[1:], duration=120, loop=0)
