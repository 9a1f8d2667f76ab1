"""Read the quantities of a result that can be mapped or exported, and find the part of the grid to show.

The commands `plot`, `export` and `compare` use this module, as do the map plots and the exporters.
"""

import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.grid_file import GridFile
from ..io.result import Result
from ..mesh import Box, blocks, grown, hull, joined, overlap
from ..reading.text.values import suggestion
from . import tracer_values

#: This gives each quantity's label, whether it has snapshots, and the dataset that has its unit.
_QUANTITIES = {
    "h": ("depth", True, "h"),
    "speed": ("mean speed", True, "u_mean"),
    "u_mean": ("mean velocity along x", True, "u_mean"),
    "v_mean": ("mean velocity along y", True, "v_mean"),
    "u_bed": ("bed velocity along x", True, "u_bed"),
    "v_bed": ("bed velocity along y", True, "v_bed"),
    "deposit": ("deposit", False, "h"),
    "elevation": ("elevation", False, "elevation"),
    "cos_theta": ("cos(theta)", False, "cos_theta"),
    "bed": ("bed", False, "bed"),
}


class MapData(NamedTuple):
    """A map to draw or to export, with a function that gives its values at the cells of any box."""

    label: str
    unit: str
    values: Callable[[Box], Array]
    caveat: str = ""  #: This remark, such as one on missing members, must be shown with the map.


class Quantity:
    """A quantity of a result that -field can name, such as "h", "speed", "alpha1" or "max_pressure".

    An unknown name raises an InputError that suggests the known ones.
    """

    def __init__(self, result: Result, name: str) -> None:
        known = {key: item for key, item in _QUANTITIES.items() if item[2] in result.units}
        known |= {key: (label, False, key) for key, label in result.maps.items()}
        for moment in ("alpha", "beta"):
            known |= {f"{moment}{i}": (f"{moment} {i}", True, moment) for i in range(1, result.moments + 1)}
        self._tracers = tracer_values.quantity_names(result)
        for key in self._tracers:
            dataset, ending = tracer_values.split_name(key)
            known[key] = (
                f"{tracer_values.tracer_label(dataset)}, {tracer_values.ENDINGS[ending]}",
                True,
                dataset,
            )
        self._result, self.name = result, name if name in known else name.lower()
        if self.name not in known and f"tracer_{self.name}" in known:
            self.name = f"tracer_{self.name}"
        if self.name not in known:
            hint = suggestion(self.name, known) or f"; use {', '.join(known)}"
            raise InputError(f"-field: {result.path} has no {name!r}{hint}")
        self.label, self.has_snapshots, self.dataset = known[self.name]

    @property
    def is_tracer(self) -> bool:
        """Return whether the quantity is a tracer's fraction, which is NaN where there is no material."""
        return self.name in self._tracers

    def layer(self, snapshot: int) -> MapData:
        """Return the quantity in one snapshot as a map, with its label and its unit."""
        return MapData(self.label, self._result.units[self.dataset], lambda box: self(snapshot, box))

    def __call__(self, snapshot: int, box: Box) -> Array:
        """Read the values at the cells of `box`. A quantity without snapshots ignores `snapshot`."""
        read = self._result.read
        if self.is_tracer:
            values = tracer_values.summarised(
                read(self.dataset, snapshot, *box), self.name[len(self.dataset) :]
            )
            return np.where(read("h", snapshot, *box) > 0, values, np.nan)
        if self.name == "speed":
            return np.hypot(read("u_mean", snapshot, *box), read("v_mean", snapshot, *box))
        if self.name == "deposit":
            return self._result.deposit(box)
        if match := re.fullmatch(r"(alpha|beta)(\d+)", self.name):
            return read(match[1], snapshot, *box, int(match[2]) - 1)
        return read(self.name, *([snapshot] if self.has_snapshots else []), *box)


def require_two_dimensions(result: GridFile, what: str) -> None:
    """Raise an InputError unless the result has two dimensions. `what` names the thing that needs them."""
    if result.mesh.dimensions != 2:
        raise InputError(f"{what} needs a result in two dimensions, and {result.path} has one")


def ground_height(result: GridFile, box: Box) -> Array:
    """Return the height of the ground against gravity at the cells of `box`, in the units of x."""
    if "elevation" in result.units:
        return result.read("elevation", *box)
    angle, x = math.radians(result.attributes["slope"]), result.read("x", box[-1])
    return np.asarray(
        result.attributes["epsilon"] * result.read("bed", *box) * math.cos(angle) - x * math.sin(angle)
    )


def framed(result: GridFile, boxes: list[Box]) -> Box:
    """Return a box around these boxes with a margin of ground, or the whole mesh if there are none."""
    if not boxes:
        return result.mesh.whole
    box = joined(boxes)
    return overlap(grown(box, 3 + max(part.stop - part.start for part in box) // 7), result.mesh.whole)


def reached_box(result: Result) -> Box:
    """Return the cells of a VTK file: all of a plane, or the part of a terrain around the flow."""
    if "cos_theta" not in result.units:
        return result.mesh.whole
    found = (hull(box, result.read("max_h", *box) > 0) for box in blocks(result.mesh.whole, 2**20))
    return framed(result, list(filter(None, found)))


def thinned(box: Box, points: int) -> Box:
    """Return `box` with a step in its slices that leaves at most `points` cells along each axis."""
    step = -(-max(part.stop - part.start for part in box) // points)
    return tuple(slice(part.start, part.stop, step) for part in box)
