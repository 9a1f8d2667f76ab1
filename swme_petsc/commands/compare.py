"""Implement the command `compare`, which holds the area that a flow reached against other maps of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..analysis import comparison
from ..analysis.plots.map_plots import outlines_figure
from ..analysis.plots.plot_basics import save
from ..analysis.quantities import framed, require_two_dimensions
from ..errors import InputError
from ..io.result import Result
from ..mesh import hull
from ..reading.text.declare import help_text, option
from ..reading.text.values import POSITIVE, Flag, Text
from . import DONE
from .arguments import names_and_settings, output_file, short_names
from .console import warn

_GROUP = "Options"


@dataclass(frozen=True)
class CompareOptions:
    """The options of the command `compare`."""

    depth: float = option(_GROUP, POSITIVE, 0.1, "The value of -field that marks the outline.")
    field: str = option(
        _GROUP,
        Text("a name"),
        "max_h",
        "The map of the results that is compared. It takes the same names as -field of plot.",
    )
    output: str | None = option(
        _GROUP,
        Text("a .png, .pdf or .svg file"),
        None,
        "The picture of the outlines. For the result A.h5, the default is A_compare.png.",
    )
    overwrite: bool = option(_GROUP, Flag(), False, "Replace the picture if it exists.")


HELP = f"""\
usage: swme-petsc compare A.h5 OTHER... [-option value ...]

Each OTHER is a result, a raster of peak depths, or polygons of an observed outline. All are taken to
the cells of A. Prints each one's area, its overlap with A as intersection over union, and its runout
from the centre of A's release, and draws their outlines on a map.
{help_text(CompareOptions)}"""


def main(arguments: Sequence[str]) -> int:
    """Print the area, overlap and runout of each file, draw their outlines, and return the exit status."""
    paths, options = names_and_settings(arguments, CompareOptions)
    if len(paths) < 2:
        raise InputError("name a result and what to compare it with, as in: compare A.h5 observed.shp")
    result = Result(paths[0])
    require_two_dimensions(result, "compare")
    if math.isnan(result.attributes["release_x"]):
        warn(
            f"{result.path} has no release from which to measure, as none is deeper than its -front_depth or "
            "a boundary feeds the flow; so the runouts are nan"
        )
    output = Path(options.output or f"{result.path.stem}_compare.png")
    if output.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError("-output: the map must end in .png, .pdf or .svg")
    names = short_names(paths)
    with output_file(output, options.overwrite) as draft:
        reaches = [
            comparison.reached(Path(path), result.mesh, options.depth, options.field) for path in paths
        ]
        areas, width = [reach.cells for reach in reaches], max(map(len, names))
        heads = ("area, m^2", "runout, m") if result.units["x"] == "m" else ("area", "runout")
        print(f"{'':{width}}  {heads[0]:>12}  overlap  {heads[1]:>9}")
        for name, (area, share_outside) in zip(names, reaches, strict=True):
            found = comparison.figures(result, areas[0], area)
            print(f"{name:{width}}  {found.area:12.7g}  {found.overlap:7.3f}  {found.runout:9.5g}")
            if not found.area:
                warn(
                    f"{name} is nowhere deeper than -depth on this map; check that, and its coordinate system"
                )
            elif share_outside > 1e-6:
                warn(
                    f"{100 * share_outside:.3g} % of {name} lies outside the domain of {names[0]}, and is "
                    "missing from these figures; compare with a run whose domain holds all of it"
                )
        box = framed(result, list(filter(None, (hull(result.mesh.whole, area) for area in areas))))
        shown = {name: area[box] for name, area in zip(names, areas, strict=True)}
        save(outlines_figure(result, box, shown), draft, output.suffix[1:].lower())
    print(f"wrote {output}")
    return DONE
