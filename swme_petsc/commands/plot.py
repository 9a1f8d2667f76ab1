"""Draw results."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..analysis.line_plots import lines_figure, profiles_figure
from ..analysis.plot_basics import save
from ..analysis.slope_plots import slope_figure, visible_exaggeration, write_animation
from ..errors import InputError
from ..io.result import Result
from ..reading.declare import help_text, option
from ..reading.values import NOT_NEGATIVE, POSITIVE, Choice, Flag, Real, Several, Text
from . import DONE
from .arguments import names_and_settings, output_file

_GROUP = "Options"
_MAX_PANELS, _MAX_FRAMES = 12, 300


@dataclass(frozen=True)
class PlotOptions:
    kind: str | None = option(
        _GROUP,
        Choice(("lines", "slope", "profiles", "animation")),
        None,
        "by default profiles with -at, animation for a .gif, else lines",
    )
    times: tuple[float, ...] = option(
        _GROUP, Several(NOT_NEGATIVE), (), "the snapshots; by default a few, or all in a GIF"
    )
    at: tuple[float, ...] = option(_GROUP, Several(Real()), (), "the x of each vertical profile")
    exaggeration: float | None = option(
        _GROUP, POSITIVE, None, "stretch the depth on the slope; by default to be visible"
    )
    output: str | None = option(
        _GROUP, Text("a .png, .pdf, .svg or .gif file"), None, "by default A_KIND.png or .gif"
    )
    overwrite: bool = option(_GROUP, Flag(), False, "replace an existing picture")


HELP = f"""\
usage: python -m swme_petsc plot A.h5 [B.h5 ...] [-option value ...]

lines      depth, mean and bed velocity over x, with the runs overlaid
slope      the flow on its true slope, coloured by u(x, z)
profiles   u over the height, at the places -at
animation  the slope picture of one run as a GIF
{help_text(PlotOptions)}"""


def _default_times(results: Sequence[Result], most: int) -> list[float] | None:
    """Evenly picked from the times that all runs have. None stands for each run's last."""
    shared = sorted(set.intersection(*(set(result.time.tolist()) for result in results)))
    if shared == [0]:
        return None
    return [shared[k] for k in np.unique(np.linspace(0, len(shared) - 1, most).round().astype(int))]


def main(arguments: Sequence[str]) -> int:
    paths, options = names_and_settings(arguments, PlotOptions)
    if not paths:
        raise InputError("name the results first, as in: plot A.h5 B.h5 -times 1")
    results = [Result(path) for path in paths]
    is_gif = (options.output or "").lower().endswith(".gif")
    kind = options.kind or ("profiles" if options.at else "animation" if is_gif else "lines")
    suffixes = (".gif",) if kind == "animation" else (".png", ".pdf", ".svg")
    output = Path(options.output or f"{results[0].path.stem}_{kind}{suffixes[0]}")
    if output.suffix.lower() not in suffixes:
        raise InputError(f"-output: a picture of the kind {kind} must end in {' or '.join(suffixes)}")
    if (kind == "profiles") != bool(options.at):
        raise InputError("-kind profiles and -at X1,X2 go together; give both")
    if kind == "animation" and len(results) > 1:
        raise InputError("an animation shows one run; name only one result")
    if len({result.units["x"] for result in results}) > 1:
        raise InputError("some of these results are scaled and some are in SI; plot them apart")
    most = _MAX_FRAMES if kind == "animation" else _MAX_PANELS
    if len(options.times) > most or len(options.at) > _MAX_PANELS:
        raise InputError(f"a picture holds at most {most} -times and {_MAX_PANELS} places -at; give fewer")
    times = list(options.times) or _default_times(results, 100 if kind == "animation" else 4)
    stems = [result.path.stem for result in results]
    names = [name.replace("$", r"\$") for name in (stems if len(set(stems)) == len(stems) else paths)]
    exaggeration = options.exaggeration or visible_exaggeration(results[0])
    with output_file(output, options.overwrite) as draft:
        if kind == "animation":
            write_animation(results[0], times or [0.0], exaggeration, draft)
        else:
            if kind == "lines":
                figure = lines_figure(results, names, times)
            elif kind == "slope":
                figure = slope_figure(results, names, times, exaggeration)
            else:
                figure = profiles_figure(results, names, times, options.at)
            save(figure, draft, output.suffix[1:].lower())
    print(f"wrote {output}")
    return DONE
