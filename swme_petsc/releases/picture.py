"""Draw the releases that were found over the shaded terrain, for the command `releases`."""

import numpy as np
import shapely
from matplotlib.collections import PatchCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from ..analysis.plots.map_plots import hillshade
from ..mesh import Mesh
from .finder import Releases

# A picture of more releases than this names none of them.
_MOST_NAMES = 60


def releases_figure(mesh: Mesh, releases: Releases) -> Figure:
    """Return a map in which each release has the colour of its slope."""
    west, east, south, north = mesh.domain
    figure = Figure(
        figsize=(10, 1 + 8 * np.clip((north - south) / (east - west), 0.3, 1.5)), layout="compressed"
    )
    axes = figure.subplots()
    shade = hillshade(releases.relief, [releases.step * size for size in mesh.spacing])
    axes.imshow(shade, origin="lower", extent=(west, east, south, north), cmap="gray", vmin=0, vmax=1)
    outlines = [
        Path.make_compound_path(
            *(Path(shapely.get_coordinates(ring), closed=True) for ring in shapely.get_rings(shape))
        )
        for shape in shapely.orient_polygons(releases.shapes)
    ]
    areas = PatchCollection(
        map(PathPatch, outlines), cmap="YlOrRd", alpha=0.6, edgecolor="black", linewidth=0.4
    )
    areas.set_array(releases.columns["slope"])
    figure.colorbar(axes.add_collection(areas), label="mean slope [degrees]", shrink=0.7)
    if len(outlines) <= _MOST_NAMES:
        for name, point in zip(
            releases.columns["name"], shapely.point_on_surface(releases.shapes), strict=True
        ):
            axes.text(point.x, point.y, name, ha="center", va="center", fontsize=7)
    axes.set(xlabel="x [m]", ylabel="y [m]", title=f"{len(outlines)} possible releases")
    axes.ticklabel_format(style="plain", useOffset=False)
    return figure
