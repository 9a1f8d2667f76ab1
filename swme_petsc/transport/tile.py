"""Define the scratch space in which a sweep keeps the last few rows of one strip.

`sweep.py` allocates a `Tile` on the stack, and the stages of the step pass their results through it. Each
quantity is a table [k, p], where k counts its variables and p is a place in the rows that are held. Where a
quantity exists for each axis, the values of k for y follow those for x.

A row holds the strip's first cell at place MARGIN. Face p lies between place p and the next cell along its
axis. "Behind" and "ahead" mean towards lower and higher coordinates.
"""

from dataclasses import dataclass
from typing import NamedTuple

from ..arrays import Array
from ..compiled.lanes import WIDTH, Lanes, any_lane, maximum
from ..compiled.specialise import Spec, inlined
from ..compiled.storage import Rows, load_cells, slots
from ..layout.active_cells import MARGIN, tile_width
from ..layout.patch import Patch
from ..physics.coefficients import Coefficients, inverse_depth
from ..physics.ground import Ground, head_per_depth
from ..physics.space import Space

# A tile holds five rows: the one that is being updated, the one below it and the three above it.
_ROWS_HELD = 5


@dataclass(frozen=True)
class TileShape(Spec):
    """The shape of a tile gives `zeroed_rows` the sizes of its tables."""

    space: Space

    @property
    def row_length(self) -> int:
        """Return the places for a row: the strip, its margins, and a gap to read one cell past them."""
        return tile_width(self.space) + 2 * MARGIN + WIDTH

    @property
    def length(self) -> int:
        """Return the places for all the rows that are held at once."""
        return self.row_length * (_ROWS_HELD if self.space.two_d else 1)

    @property
    def predictor_slots(self) -> int:
        """Return the number of slots in which a whole row is handed to the first friction solve."""
        return self.row_length // WIDTH * self.space.predictor_slots

    @property
    def counts(self) -> "Tile":
        """Return a `Tile` of integers, which say how many numbers each quantity has for a cell."""
        variables, axes = self.space.variables, self.space.dimensions
        return Tile(
            **dict.fromkeys(("pressure_head", "middle_depth", "implicit_share"), 1),
            **dict.fromkeys(("conserved", "primitive", "stage", "drag"), variables),
            **dict.fromkeys(("depth_slope", "bed_slope", "left_depth", "right_depth", "locked"), axes),
            **dict.fromkeys(("lower", "upper", "to_left", "to_right"), axes * variables),
        )


class Tile(NamedTuple):
    """A tile holds the intermediate results of a step for the last few rows of a strip."""

    conserved: Rows  #: This is U at the start of the step.
    primitive: Rows  #: These are 1 / h and v.
    #: On curved ground this is what the depth adds to the level of a lake, as `head_per_depth` defines it.
    pressure_head: Rows
    lower: Rows  #: These are h and v on the cell's edge behind, at the middle of the step.
    upper: Rows  #: These are h and v on the edge ahead, at the middle of the step.
    middle_depth: Rows  #: This is h at the cell's centre, at the middle of the step.
    depth_slope: Rows  #: This is the change of h across the cell.
    bed_slope: Rows  #: This is the rise of the bed across the cell.
    stage: Rows  #: These are the centrifugal term for the last friction solve, and v after the first.
    drag: Rows  #: This is the deceleration in the first friction solve, in the places of the momenta.
    implicit_share: Rows  #: This share of dt is left to the last friction solve.
    left_depth: Rows  #: This is the depth just behind a face, less what a step in the bed dams.
    right_depth: Rows  #: This is the depth just ahead of a face, less what a step in the bed dams.
    locked: Rows  #: This is 1 at a face that static friction closes, and otherwise 0.
    to_left: Rows  #: These are the mass flux, and the fluctuations D- of the momenta for the cell behind.
    to_right: Rows  #: These are the fluctuations D+ of the momenta, for the cell ahead.


class PackIndex(NamedTuple):
    """A pack index locates a pack of cells, both in the tile and in the rank's arrays."""

    p: int  #: This is the pack's place in the tile.
    south: int  #: This is the place of the pack one row below.
    north: int  #: This is the place of the pack one row above.
    cell: int  #: This is the index of the pack's first cell in the rank's arrays.
    pitch: int  #: This is the distance between two rows in those arrays.


@inlined
def row_start(shape: TileShape, patch: Patch, strip: int, row: int) -> PackIndex:
    """Return the index that column 0 of a row would have, if the strip reached that far.

    `shifted` turns it into the index of any column within the strip.
    """
    space = shape.space
    p = south = north = MARGIN - strip * tile_width(space)
    if space.two_d:
        p += row % _ROWS_HELD * shape.row_length
        south += (row - 1) % _ROWS_HELD * shape.row_length
        north += (row + 1) % _ROWS_HELD * shape.row_length
    return PackIndex(p, south, north, patch.first + row * patch.pitch, patch.pitch)


@inlined
def shifted(at: PackIndex, columns: int) -> PackIndex:
    """Return the index of the pack that starts `columns` cells further along the row."""
    return PackIndex(at.p + columns, at.south + columns, at.north + columns, at.cell + columns, at.pitch)


@inlined
def beside(at: PackIndex, axis: int) -> tuple[int, int, int]:
    """Return the tile's places behind and ahead along `axis`, and that axis's stride in the arrays."""
    return (at.south, at.north, at.pitch) if axis else (at.p - 1, at.p + 1, 1)


@inlined
def facing(space: Space, axis: int, k: int) -> int:
    """Return the index in the state of the variable that is number k if the momenta along `axis` lead.

    This swaps the x and y momenta for axis 1, so that one formula serves the faces of both axes.
    """
    if space.two_d and axis and k:
        return k + space.velocities if k <= space.velocities else k - space.velocities
    return k


@inlined
def pressure_head(space: Space, tile: Tile, p: int) -> Lanes:
    """Return what the depth adds to the level at place p, which on a plane is the depth itself."""
    return tile.pressure_head[p] if space.curved else tile.conserved[0, p]


@inlined
def is_near_flow(space: Space, c: Coefficients, tile: Tile, at: PackIndex) -> bool:
    """Return whether any cell of the pack, or any cell beside it, is wet."""
    deepest = maximum(tile.conserved[0, at.p - 1], tile.conserved[0, at.p + 1])
    if space.two_d:
        deepest = maximum(deepest, maximum(tile.conserved[0, at.south], tile.conserved[0, at.north]))
    return any_lane(deepest > c.h_min)


@inlined
def load_pack(
    space: Space, c: Coefficients, ground: Ground, state: Array, tile: Tile, at: PackIndex, whole: bool
) -> None:
    """Load a pack of `state` into the tile's `conserved`, and on curved ground into `pressure_head`.

    If `whole` is true, set `primitive` too.
    """
    variables = slots(space.variables)
    load_cells(state, at.cell, variables)
    for k in range(space.variables):
        tile.conserved[k, at.p] = variables[k]
    if whole:
        tile.primitive[0, at.p] = inverse = inverse_depth(c, variables[0])
        for k in range(1, space.variables):
            tile.primitive[k, at.p] = inverse * variables[k]
    if space.curved:
        tile.pressure_head[at.p] = variables[0] * head_per_depth(space, ground, at.cell)
