"""Sample what does not change in a run, the ground and the fields of the case, onto a rank's cells.

The `Flow` holds one `StaticFields`. Its arrays include the ghost cells.
"""

import functools
import itertools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from ...arrays import Array, Indices
from ...case.case import Case
from ...case.fields.field import Field, field_kind
from ...case.structures.wall_faces import wall_rows
from ...case.structures.walls import UNLIMITED
from ...errors import InputError
from ...layout.patch import GHOSTS, aligned_zeros
from ...mesh import PIECE, Box, blocks, grown, outside, shifted, take_cells, within
from ...physics.ground import Ground
from ...physics.walls import SHUT, TOP, WALL_ROWS
from ...reading.gradients import minmod
from ...reading.text.entries import errors_prefixed_by, label_of
from ..ranks.collective import errors_shared
from ..ranks.grid import Grid

#: The ground and the fields are sampled in squares of this many cells.
SAMPLED_AT_A_TIME = 4 * PIECE


def _rises(case: Case, axis: int, box: Box) -> Array:
    """Return z[j + 1] - z[j] along `axis`, where on a plane z = b - x tan(theta) / epsilon.

    Beyond a boundary the ground goes on with the gentler of its last two rises, so that a cliff which meets
    the boundary does not become an endless slope. To keep a lake at rest, a well-balanced scheme instead
    mirrors the ground at a wall, and has a bed parallel to the plane at an open boundary.
    """
    c, count, balanced = case.coefficients, case.mesh.shape[-1 - axis], not case.as_published
    face = np.arange(box[-1 - axis].start, box[-1 - axis].stop)
    of_bed, of_plane, inward = np.ones(len(face)), np.ones(len(face)), np.zeros_like(face)
    for kind, end, outward in zip(
        list(case.boundaries.values())[2 * axis :], (-1, count - 1), (-1, 1), strict=False
    ):
        beyond = (face - end) * outward >= 0
        if kind == "wall" and balanced:
            of_bed[beyond] = of_plane[beyond] = -1.0 * (face[beyond] != end)
            face[beyond] = np.clip(2 * end - face[beyond], 0, count - 2)
        elif kind != "periodic":
            of_bed[beyond] = not (kind in ("transmissive", "outflow") and balanced)
            face[beyond], inward[beyond] = end - outward, -outward * balanced

    def at(sample: Callable[[Box], Array], cells: Indices) -> Array:
        indices = case.copied_cells(box)
        indices[-1 - axis] = cells % count
        return take_cells(sample, indices)

    def steps_at(faces: Indices) -> Array:
        if case.elevation:
            return at(functools.partial(case.elevation.rises, case.mesh, axis), faces)
        return at(case.bed, faces + 1) - at(case.bed, faces)

    steps = np.zeros(())
    if case.elevation or case.terrain or case.dams or "bed" in case.fields:
        steps = minmod(steps_at(face), steps_at(face + inward)) if inward.any() else steps_at(face)
    of_bed, of_plane = (factor.reshape(-1, *[1] * axis) for factor in (of_bed, of_plane))
    if case.elevation:
        return np.asarray(of_plane * steps)
    drop = c.downslope / c.pressure * case.mesh.spacing[0] if axis == 0 else 0.0
    return np.asarray(of_bed * steps - of_plane * drop)


def pull_of_gravity(case: Case, axis: int, behind: Array, ahead: Array, cosine: Any) -> float:
    """Return the largest acceleration on the map along `axis`, for cells with these rises at their faces.

    A cell counts with the steeper of its two faces, so that mirrored ground takes the same steps.
    """
    steepest = (np.maximum(abs(behind), abs(ahead)) * cosine**2).max()
    return case.coefficients.pressure * float(steepest) / case.mesh.spacing[axis]


def sample_on_ground(case: Case, name: str, box: Box, zeta: float = 0.5) -> Array:
    """Return a field of the case at the cells of `box`, with 0 where the terrain has no data."""
    has_ground = ~np.isnan(case.elevation.heights(case.mesh, box)) if case.elevation else True
    return np.where(has_ground, case.sample(name, box, has_ground, zeta), 0.0)


class StaticFields:
    """A rank's arrays of the ground's geometry and of the material parameters that vary over the map."""

    def __init__(self, case: Case, grid: Grid) -> None:
        space, size = case.space, grid.patch.size
        self._case, self._grid = case, grid
        self._geometry = aligned_zeros(3 * space.dimensions + 1, size if space.curved else 0)
        tilt, cosine, curvature, face_area_ratio = np.split(
            self._geometry, np.cumsum([space.dimensions, 1, 2 * space.dimensions - 1])
        )
        walls = aligned_zeros(WALL_ROWS, size if case.walls else 0)
        # Along the normal, the head of a unit depth is the cosine itself, which then needs no second array.
        self._area = aligned_zeros(1, size if case.has_vertical_columns else 0)[0]
        head_per_depth = self._area if case.has_vertical_columns else cosine[0]
        rise = aligned_zeros(space.dimensions, size)
        self.ground = Ground(rise, tilt, cosine[0], curvature, face_area_ratio[0], walls, head_per_depth)
        self.fields = {name: grid.patch.zeros() for name in case.varying_parameters}

    @property
    def arrays(self) -> list[Array]:
        """Return all arrays that must move with their cells when the mesh is repartitioned."""
        rows = [*self.ground.rise, *self._geometry, self._area, *self.ground.walls]
        return [*(row for row in rows if row.size), *self.fields.values()]

    def wall_tops(self, box: Box) -> Any:
        """Return the height of the wall that each cell of `box` lies within, or just 0 without walls."""
        return self._grid.view(self.ground.walls[TOP], box) if self._case.walls else 0.0

    def initial_state(self, box: Box) -> Array:
        """Return the state at the start in the cells of `box`.

        A wall takes the place of what lies below its top.
        """
        state, tops = self._case.initial_state(box, self.has_ground(box)), self.wall_tops(box)
        if np.any(is_within := (tops > 0) & (state[..., 0] > 0)):
            cosine = self._grid.view(self.ground.cosine, box)[is_within] if self._case.elevation else 1.0
            state[is_within] *= np.maximum(1 - tops[is_within] * cosine / state[is_within, 0], 0.0)[:, None]
        return state

    def has_ground(self, box: Box) -> Any:
        """Return which cells of `box` have terrain data, or just True if the case has no elevation model."""
        return self._grid.view(self.ground.face_area_ratio, box) > 0 if self._case.elevation else True

    def strongest_gravity(self) -> list[float]:
        """Return the largest acceleration by gravity on the map in this rank's cells, along each axis."""
        case, grid, ground, pulls = self._case, self._grid, self.ground, [0.0] * self._case.mesh.dimensions
        for box, axis in itertools.product(blocks(grid.box, SAMPLED_AT_A_TIME), range(len(pulls))):
            behind, ahead = (grid.view(ground.rise[axis], shifted(box, axis, k)) for k in (-1, 0))
            cosine = grid.view(ground.cosine, box) * self.has_ground(box) if case.elevation else 1.0
            pulls[axis] = max(pulls[axis], pull_of_gravity(case, axis, behind, ahead, cosine))
        return pulls

    def boxes(self, known: Box | None = None, cells: int = SAMPLED_AT_A_TIME) -> list[Box]:
        """Return blocks that cover this rank's cells and its ghost cells, apart from those in `known`."""
        own = grown(self._grid.box, GHOSTS)
        return [box for part in (outside(own, known) if known else [own]) for box in blocks(part, cells)]

    def fill(self, known: Box | None = None) -> None:
        """Sample the ground and the material parameters, apart from the cells in `known`.

        A field of -mu_2 that is below -mu_s is refused.
        """
        case, grid = self._case, self._grid
        for box in self.boxes(known):
            for axis, rise in enumerate(self.ground.rise):
                grid.view(rise, box)[:] = _rises(case, axis, box)
            if case.elevation:
                length = case.options.curvature_length if case.options.centrifugal else None
                geometry = functools.partial(case.elevation.geometry, case.mesh, curvature_length=length)
                for array, values in zip(
                    self._geometry, take_cells(geometry, case.copied_cells(box)), strict=True
                ):
                    grid.view(array, box)[:] = values
            if case.has_vertical_columns:
                grid.view(self._area, box)[:] = 1 / grid.view(self.ground.cosine, box)
        if case.walls:
            for box in self.boxes(known, PIECE // 4):
                self._fill_walls(box)
        for (name, array), box in itertools.product(self.fields.items(), self.boxes(known)):
            grid.view(array, box)[:] = case.for_law(name, self._sample(case, name, box))
        limits = {"mu_s", "mu_2"} & self.fields.keys()
        if limits and not (case.friction_module or limits & set(case.feedback_parameters)):
            self._check_mu_i()
        self.fill_gaps()

    def _fill_walls(self, box: Box) -> None:
        """Fill the rows of the walls in `box`, and let the bed rise with the top of a wall, its roof."""
        case, grid, ground = self._case, self._grid, self.ground
        with errors_prefixed_by(label_of(case.given, "walls")):
            rows = wall_rows(case, grown(box, 1))
        if rows is None:
            return
        inner = within(box, grown(box, 1))
        for array, values in zip(ground.walls, rows, strict=True):
            if values[inner].any():  # Pages of zeros take no memory.
                grid.view(array, box)[:] = values[inner]
        if case.elevation and not case.has_vertical_columns:
            # A roof displaces its vertical height of material, whose head varies with cos(theta)^2.
            area = take_cells(self._area_at, case.copied_cells(grown(box, 1)))
            heads = np.where(rows[TOP] < UNLIMITED, rows[TOP], 0.0) / area**2
            for axis, rise in enumerate(ground.rise):
                ahead = np.roll(heads, -1, -1 - axis)
                is_roof = (rows[SHUT + axis] == 0) & (heads > 0) & (ahead > 0)
                grid.view(rise, box)[:] += np.where(is_roof, ahead - heads, 0.0)[inner]

    def _area_at(self, box: Box) -> Array:
        assert self._case.elevation
        return self._case.elevation.frames(self._case.mesh, box)[2]

    def sample_into(
        self, array: Array, name: str, part: Field | None = None, known: Box | None = None
    ) -> None:
        """Fill one of this rank's arrays with a field of the case, or with a `part` of it in its place.

        The cells in `known` stay as they are. All ranks must call this together.
        """
        case = replace(self._case, fields={**self._case.fields, name: part}) if part else self._case
        with errors_shared(self._grid.comm):
            for box in self.boxes(known):
                if (values := self._sample(case, name, box)).any():  # Pages of zeros take no memory.
                    self._grid.view(array, box)[:] = values

    def _sample(self, case: Case, name: str, box: Box) -> Array:
        values = take_cells(functools.partial(sample_on_ground, case, name), case.copied_cells(box))
        if case.walls and (field_kind(name).is_depth or field_kind(name).is_origin):
            return np.where(self.wall_tops(box) > 0, 0.0, values)
        return values

    def fill_gaps(self) -> None:
        """Give the padding and the cells without terrain data the material parameters of a valid cell.

        The kernels call the friction laws there too, and a user's law must not fail.
        """
        for name in self._case.varying_parameters:
            array = self.fields[name]
            is_set = np.zeros(len(array), bool)
            box = grown(self._grid.box, GHOSTS)
            self._grid.view(is_set, box)[:] = self.has_ground(box)
            array[~is_set] = array[is_set.argmax()]

    def mu_2_is_below_mu_s(self, cells_of: Callable[[Array], Array]) -> Any:
        """Return where the mu(I) law would fall, among the cells that `cells_of` takes from an array."""
        low, high = (
            cells_of(self.fields[name]) if name in self.fields else np.array(self._case.law_parameters[name])
            for name in ("mu_s", "mu_2")
        )
        return high < low

    def _check_mu_i(self) -> None:
        case, grid = self._case, self._grid
        for index in np.argwhere(self.mu_2_is_below_mu_s(grid.view) & self.has_ground(grid.box))[:1]:
            raise InputError(
                f"{case.given['mu_2'].label}: it is below -mu_s at {case.mesh.place(grid.box, index)}; "
                "raise it"
            )
