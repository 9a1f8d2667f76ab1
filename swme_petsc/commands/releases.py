"""Implement the command `releases`, which finds and draws the possible release areas of a terrain."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..analysis.exports.polygon_files import DRIVERS, polygon_files
from ..analysis.plots.plot_basics import save
from ..case.build import build_case
from ..case.case import Case
from ..errors import InputError
from ..reading.text.declare import help_text, option, options_of, read_table_options, unknown_option
from ..reading.text.decoding import DASHES
from ..reading.text.entries import Entry, Word, group_words
from ..reading.text.values import NOT_NEGATIVE, Flag, Real, Several, Text
from . import DONE
from .arguments import output_file, write_gis_files
from .console import say, warn
from .startup import world

_GROUP = "Options"
# These options of a run say how the terrain and the forest are read.
_OF_THE_GROUND = ("elevation", "map_forest", "cell_size", "domain", "crs", "smoothing")


@dataclass(frozen=True)
class ReleasesOptions:
    """The options of the command `releases`."""

    slopes: tuple[float, ...] = option(
        _GROUP, Several(Real(0, 90)), (28.0, 55.0), "The least and the largest slope of a release.", "degrees"
    )
    min_area: float = option(
        _GROUP, NOT_NEGATIVE, 500.0, "The area on the map below which a release is dropped.", "m^2"
    )
    max_area: float = option(
        _GROUP,
        Real(1000),
        200_000.0,
        "The area above which a slope is split. Some pieces stay larger.",
        "m^2",
    )
    output: str = option(
        _GROUP,
        Text("a .gpkg, .geojson or .shp file"),
        "releases.gpkg",
        "The file to write. The picture gets the same name, with the ending .png.",
    )
    overwrite: bool = option(_GROUP, Flag(), False, "Replace the files if they exist.")


HELP = f"""\
usage: [mpiexec -n RANKS] swme-petsc releases terrain.tif [-map_forest forest.gpkg] [-option value ...]

Writes the areas from which an avalanche may start as polygons with the attributes name, area, slope,
altitude and aspect, and draws them. They are an indication, and do not replace an expert's release.
-map_forest, -cell_size, -domain, -crs, -smoothing and options such as -elevation_crs work as in a run.
{help_text(ReleasesOptions)}"""


def _read(arguments: Sequence[str]) -> tuple[Case, ReleasesOptions]:
    from ..case.checks.maps import check_forest  # This loads the GIS libraries.

    names = list(itertools.takewhile(lambda word: not word.startswith(("-", *DASHES)), arguments))
    entries = [Entry("elevation", ",".join(names))] if names else []
    given = {item.name: item for item in entries + group_words(map(Word, arguments[len(names) :]), Entry(""))}
    if "elevation" not in given:
        raise InputError("name the terrain first, as in: releases terrain.tif -output releases.gpkg")
    of_the_ground = [item for name, item in given.items() if name not in options_of(ReleasesOptions)]
    for entry in of_the_ground:
        if not entry.name.startswith(_OF_THE_GROUND):
            raise unknown_option(entry, [*options_of(ReleasesOptions), *_OF_THE_GROUND])
    options = read_table_options(ReleasesOptions, given)
    if len(options.slopes) != 2 or options.slopes[0] >= options.slopes[1] or options.slopes[1] < 2:
        raise InputError("-slopes: give the least and the largest slope in degrees, as in 28,55")
    output = Path(options.output).expanduser()
    if output.suffix.lower() not in DRIVERS:
        raise InputError(f"-output: {output} must end in .gpkg, .geojson or .shp")
    for path in (output, output.with_suffix(".png")):
        if path.exists() and not options.overwrite:
            raise InputError(f"-output: {path} exists; add -overwrite to replace it, or choose another name")
    open_ground = Entry("initial_h", "1 - clip(forest, 0, 1)" if "map_forest" in given else "1")
    case = build_case([*of_the_ground, open_ground, Entry("moments", "0"), Entry("density", "300")])
    if not case.space.two_d:
        raise InputError(f"{given['elevation'].text} is no raster; name a terrain model, such as a GeoTIFF")
    check_forest(case)
    return case, options


def main(arguments: Sequence[str]) -> int:
    """Find the releases, write and draw them, and return the exit status."""
    comm = world()
    from ..releases.finder import Criteria, find_releases  # An earlier import would start MPI before `world`.
    from ..releases.picture import releases_figure
    from ..solver.ranks.collective import abort_on_unexpected_error, errors_shared, on_root

    with abort_on_unexpected_error(comm):
        case, options = on_root(comm, lambda: _read(arguments))
        releases = find_releases(case, Criteria(options.slopes, options.min_area, options.max_area), comm)
        with errors_shared(comm):
            if releases:
                output = Path(options.output).expanduser()
                files = polygon_files(
                    releases.shapes, releases.columns, case.mesh.crs, None, output, "releases"
                )
                with output_file(output.with_suffix(".png"), options.overwrite) as draft:
                    save(releases_figure(case.mesh, releases), draft, "png")
                    write_gis_files(files, output, options.overwrite)
                for warning in case.warnings:
                    warn(warning)
                for note in case.notes:
                    say(f"input     {note}")
                areas = releases.columns["area"]
                say(
                    f"found {len(areas)} possible releases of {areas.min():.0f} to {areas.max():.0f} m^2, "
                    f"which cover {areas.sum() / releases.terrain_area:.0%} of the terrain"
                )
                say("they are an indication, so let an expert check them in a GIS before you run them")
                say(f"wrote {output} and {output.with_suffix('.png')}")
    return DONE
