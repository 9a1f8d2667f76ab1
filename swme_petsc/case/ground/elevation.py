"""Read the heights of -elevation, and derive from them the slope and the curvature of each cell.

`build_case` reads the `Elevation`. The solver takes the geometry of each rank's cells from it, and the writer
its heights.
"""

import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, Mesh, grown, shape_of, within
from ...reading import gradients, landforms, resampling
from ...reading.gis.formats import POLYGONS, map_format
from ...reading.reuse import Cache
from ...reading.text.entries import Entry
from ...reading.text.formula import Formula
from ...reading.text.profile_faults import check_distances, faults, smoothed
from ...reading.text.table import Table
from ...reading.text.values import Real
from ..fields.cell_values import CellValues
from ..fields.field import Source, read_source, tile_list
from ..structures.dams import Dams

RASTER_OPTIONS = ("elevation_crs", "elevation_unit", "elevation_nodata")
# A survey's noise must not pass for curvature at the speed of an avalanche, however dense its points.
_NOISE_LENGTH = 10.0


@dataclass(frozen=True, eq=False)
class Elevation:
    """The curved ground that a flow follows, as -elevation gives it in map coordinates."""

    label: str
    source: Source  #: This is a formula, a profile, a raster or values from Python, but never polygons.
    smoothing: float
    data_spacing: (
        float  #: This is the distance between data points, or 0 for a formula or values from Python.
    )
    warnings: tuple[str, ...]
    cache: Cache
    checksum: str = ""  #: This is the checksum of a raster's values in and around the domain.
    #: This is false only while a checkpoint continues whose cells were all tilted by central differences.
    detects_cliffs: bool = True
    dams: Dams | None = None  #: These are built on the ground after it has been resampled and smoothed.

    @staticmethod
    def read(given: Mapping[str, Entry], smoothing: float | None, two_d: bool, cache: Cache) -> "Elevation":
        """Read the ground that -elevation names. `two_d` says whether other options ask for a y axis."""
        entry = given["elevation"]
        warnings: tuple[str, ...] = ()
        with entry.named_in_errors():
            if entry.names_a_file and map_format(entry.path) in POLYGONS:
                raise InputError(f"{entry.path} is no raster; unpack it, or make a GeoTIFF of it")
            variables = ("x", "y") if two_d or os.path.exists(entry.path) or tile_list(entry) else ("x", "s")
            source = read_source(entry, given, variables, True, Real(), cache)
            if isinstance(source, Table):
                check_distances(source)
                spacing, warnings = (
                    float(np.median(np.diff(source.positions))),
                    tuple(faults(source, bool(smoothing))),
                )
                source = smoothed(source, smoothing) if smoothing else source
            else:
                spacing = 0.0 if isinstance(source, Formula | CellValues) else max(source.mesh.spacing)  # type: ignore[union-attr]
        return Elevation(entry.label, source, smoothing or 0.0, spacing, warnings, cache)

    @property
    def own_mesh(self) -> Mesh | None:
        """Return the mesh of the raster, or None if the ground is no raster."""
        return getattr(self.source, "mesh", None)

    @property
    def extent(self) -> tuple[float, ...]:
        """Return the domain that a profile or a raster covers, or () for any other source."""
        if isinstance(self.source, Table):
            return tuple(self.source.positions[[0, -1]].tolist())
        return self.own_mesh.domain if self.own_mesh else ()

    @property
    def identity(self) -> tuple[object, ...]:
        """Return a key that is equal for two cases whose ground without dams is the same."""
        return (
            self.checksum or getattr(self.source, "fingerprint", self.source),
            self.smoothing,
            self.detects_cliffs,
        )

    @property
    def text(self) -> str:
        """Return the text that stands for this ground in an options file."""
        return self.source.text

    @property
    def curvature_length(self) -> float:
        """Return the default of -curvature_length, over which the ground's curvature is taken.

        It is two spacings of the data, but at most 2 % of their extent. To keep out the noise of a dense
        survey, it is at least 10 m or 1 % of the extent, whichever is less.
        """
        size = min(np.diff(self.extent)[::2], default=0.0)
        return float(f"{max(min(2 * self.data_spacing, 0.02 * size), min(_NOISE_LENGTH, 0.01 * size)):.3g}")

    @property
    def _is_kept(self) -> bool:
        """Return whether a study keeps tiles of this ground, which it does for a raster."""
        return bool(self.checksum and self.cache.keeps_ground)

    def _from_tiles(
        self, what: object, mesh: Mesh, box: Box, compute: Callable[["Elevation", Box], Array]
    ) -> Array:
        """Return an array [..., cells of `box`] from the study's tiles. `compute` makes a missing tile."""
        key = what, self.identity, self.dams and self.dams.fingerprint, mesh
        return self.cache.tiled(key, box, lambda tile: compute(replace(self, cache=Cache()), tile))

    def heights(self, mesh: Mesh, box: Box) -> Array:
        """Return the heights at the cell centres of a box that may reach beyond the mesh. NaN is no data."""
        if self._is_kept:
            return self._from_tiles("heights", mesh, box, lambda ground, tile: ground.heights(mesh, tile))
        source, centres = self.source, mesh.centres(box)
        if isinstance(source, Table):
            z = np.interp(centres["x"], source.positions, source.values, np.nan, np.nan)
        elif isinstance(source, Formula):
            z = source(**centres, s=centres["x"])
            z[~(abs(z) <= 1e50)] = np.nan
        elif isinstance(source, CellValues):
            z = source.sample(mesh, box)
        else:
            z = source.sample(mesh, box, smoothing=self.smoothing)  # type: ignore[call-arg]
        z = np.array(np.broadcast_to(z, shape_of(box)))
        return self.dams.raised(z, mesh, box) if self.dams else z

    def track_classes(self, mesh: Mesh, box: Box) -> Array:
        """Return the number of each cell's class in `landforms.TRACKS`, for the ground without its dams."""
        if self._is_kept:
            bare = replace(self, dams=None)
            return bare._from_tiles(
                "classes", mesh, box, lambda ground, tile: ground.track_classes(mesh, tile)
            )

        def classify() -> Array:
            wider = grown(box, landforms.margin(mesh.spacing[: mesh.dimensions]))
            z = replace(self, dams=None).heights(mesh, wider)
            return landforms.track_classes(z, mesh.spacing)[within(box, wider)].copy()

        key = "track classes", self.identity, mesh, repr(box)
        return self.cache.get(key, classify).astype(float)

    def check(self, mesh: Mesh, box: Box, z: Array) -> None:
        """Raise an InputError if a formula gave no finite height `z` at some cell of `box`."""
        if not isinstance(self.source, Formula):
            return
        for index in np.argwhere(np.isnan(z))[:1]:
            raise InputError(
                f"{self.label}: the formula gives nan at {mesh.place(box, index)}; make it finite"
            )

    def rises(self, mesh: Mesh, axis: int, box: Box) -> Array:
        """Return how much the ground climbs from each cell of `box` to the next one along `axis`."""
        if self._is_kept:
            return self._from_tiles(
                ("rises", axis), mesh, box, lambda ground, tile: ground.rises(mesh, axis, tile)
            )
        wider = grown(box, gradients.REACH)
        return gradients.rises(self.heights(mesh, wider), axis)[within(box, wider)]

    def frames(self, mesh: Mesh, box: Box) -> tuple[Array, Array, Array]:
        """Return z, the tilt as [axis, ...] and the area ratio J, as `physics.ground` defines them."""
        wider = grown(box, gradients.REACH)
        z, inner = self.heights(mesh, wider), within(box, wider)
        if self.detects_cliffs:
            gradient = gradients.gradient(z, mesh.spacing)
        else:
            gradient = np.array([resampling.central(z, -1 - k) / mesh.spacing[k] for k in range(z.ndim)])
        gradient = gradient[(slice(None), *inner)]
        area = np.sqrt(1 + np.square(gradient).sum(axis=0))
        return z[inner], gradient / np.sqrt(1 + area), area

    def geometry(self, mesh: Mesh, box: Box, curvature_length: float | None) -> Array:
        """Return the arrays of `physics.ground.Ground` for the cells of `box`, stacked as [row, ...].

        The rows hold the tilt along each axis, cos(theta), the coefficients of the curvature, and the face
        area ratio, which is 0 where there is no data. The curvature is 0 if `curvature_length` is None.
        """
        if self._is_kept:
            what = "geometry", curvature_length
            return self._from_tiles(
                what, mesh, box, lambda ground, tile: ground.geometry(mesh, tile, curvature_length)
            )
        wider = grown(box, 1)
        z, tilt, area = self.frames(mesh, wider)
        inner, face_area_ratio = within(box, wider), np.ones(area.shape)
        if mesh.dimensions == 2:
            for axis in (0, 1):
                width = np.sqrt(1 + tilt[1 - axis] ** 2 * (1 + area))
                beside = np.roll(width, 1, -1 - axis) + np.roll(width, -1, -1 - axis)
                face_area_ratio = np.maximum(face_area_ratio, 0.5 + 0.25 * beside / width)
        self.check(mesh, box, z[inner])
        tilt, area = tilt[(slice(None), *inner)], area[inner]
        curvature = np.zeros((2 * mesh.dimensions - 1, *area.shape))
        if curvature_length is not None:
            curvature = _quadratic_form(self._turning(mesh, box, curvature_length), tilt, area)
        return np.array([*tilt, 1 / area, *curvature, np.where(np.isnan(z), 0.0, face_area_ratio)[inner]])

    def _turning(self, mesh: Mesh, box: Box, length: float) -> Array:
        """Return how fast the smoothed normal turns, per length on the map, as [component, axis, ...].

        An entry says how far the normal tips against that component of the velocity along that axis. The
        normal is smoothed rather than the height, so the whole angle of a bend is kept. That is done on cells
        of about half the `length`, whatever the grid, but never on smaller ones than the grid's.
        """
        strides = [max(math.floor(0.5 * length / size + 1e-9), 1) for size in mesh.spacing[: mesh.dimensions]]
        coarse = Mesh(mesh.shape, _stretched(mesh.domain, strides), mesh.crs)
        widths = [length / size for size in coarse.spacing[: mesh.dimensions]]
        covering = tuple(
            slice(a.start // k, -(-a.stop // k)) for a, k in zip(box, strides[::-1], strict=True)
        )
        source = grown(covering, resampling.blur_reach(max(widths)) + 5)
        z, tilt, area = self.frames(coarse, source)
        normal = np.where(np.isnan(z), np.nan, [*(-tilt * np.sqrt(1 + area)), np.ones(area.shape)] / area)
        for axis, width in enumerate(widths):
            normal = resampling.blurred(normal, width, -1 - axis)
        normal /= np.sqrt(np.square(normal).sum(axis=0))
        changes = np.stack(
            [resampling.central(normal, -1 - k) / coarse.spacing[k] for k in range(len(widths))], 1
        )
        turning = np.nan_to_num(normal[:-1, None] / (1 + normal[-1]) * changes[-1] - changes[:-1])
        for axis, stride in enumerate(strides):
            cells, first = np.arange(box[-1 - axis].start, box[-1 - axis].stop), source[-1 - axis].start
            if stride == 1:
                turning = turning.take(cells - first, -1 - axis)
            else:
                turning = resampling.interpolated(turning, first, (cells + 0.5) / stride, -1 - axis)
        return np.asarray(turning)


def _stretched(domain: tuple[float, ...], strides: list[int]) -> tuple[float, ...]:
    ends = zip(domain[::2], domain[1::2], strides, strict=True)
    return tuple(end for low, high, stride in ends for end in (low, high + (stride - 1) * (high - low)))


def _quadratic_form(turning: Array, tilt: Array, area: Array) -> Array:
    """Return the coefficients of the curvature term K(v) = v . turning p for a velocity v.

    Here p = v - t (t . v) / J is the motion on the map, t is the tilt and J the area ratio.
    """
    form = turning - (turning * tilt).sum(axis=1, keepdims=True) * tilt / area
    return form[0] if len(tilt) == 1 else np.array([form[0, 0], form[0, 1] + form[1, 0], form[1, 1]])
