"""A kernel's scratch space: what it knows of the last few rows of one strip.

A row holds the strip's first cell at place MARGIN. Face p lies between place p and the next cell
along its axis. Where a quantity exists for each axis, the rows of y follow those of x.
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
from ..physics.ground import Ground, cosine
from ..physics.space import Space

# A row is updated when the third above it has been loaded, and then looks at the one below it.
_ROWS_HELD = 5


@dataclass(frozen=True)
class TileShape(Spec):
    space: Space

    @property
    def row_length(self) -> int:
        """With a gap that lets a row be read one cell past either end."""
        return tile_width(self.space) + 2 * MARGIN + WIDTH

    @property
    def length(self) -> int:
        return self.row_length * (_ROWS_HELD if self.space.two_d else 1)

    @property
    def counts(self) -> "Tile":
        """The rows of each quantity."""
        variables, axes = self.space.variables, self.space.dimensions
        return Tile(
            **dict.fromkeys(("vertical_depth", "middle_depth", "implicit_share"), 1),
            **dict.fromkeys(("conserved", "primitive", "drag"), variables),
            **dict.fromkeys(("depth_slope", "bed_slope", "left_depth", "right_depth", "locked"), axes),
            **dict.fromkeys(("lower", "upper", "to_left", "to_right"), axes * variables),
        )


class Tile(NamedTuple):
    conserved: Rows  #: U
    primitive: Rows  #: 1/h and v
    vertical_depth: Rows  #: on ground, h cos(theta): what the depth adds to the level of a lake
    lower: Rows  #: h and v on the cell's two edges, at the middle of the step
    upper: Rows
    middle_depth: Rows
    depth_slope: Rows  #: changes across the cell
    bed_slope: Rows
    drag: Rows  #: the deceleration in the first friction solve
    implicit_share: Rows  #: the part of dt that is left to the last one
    left_depth: Rows  #: the depths that meet at a face
    right_depth: Rows
    locked: Rows  #: 1 at a face that static friction closes
    to_left: Rows  #: the mass flux, and the fluctuations D- of the momenta
    to_right: Rows  #: D+


class PackIndex(NamedTuple):
    """A pack of cells: its place in the tile, those of the packs beside it, and its index in the arrays."""

    p: int
    south: int
    north: int
    cell: int
    pitch: int


@inlined
def row_start(shape: TileShape, patch: Patch, strip: int, row: int) -> PackIndex:
    """Where column 0 of the patch would be, if the strip reached that far."""
    space = shape.space
    p = south = north = MARGIN - strip * tile_width(space)
    if space.two_d:
        p += row % _ROWS_HELD * shape.row_length
        south += (row - 1) % _ROWS_HELD * shape.row_length
        north += (row + 1) % _ROWS_HELD * shape.row_length
    return PackIndex(p, south, north, patch.first + row * patch.pitch, patch.pitch)


@inlined
def shifted(at: PackIndex, columns: int) -> PackIndex:
    return PackIndex(at.p + columns, at.south + columns, at.north + columns, at.cell + columns, at.pitch)


@inlined
def beside(at: PackIndex, axis: int) -> tuple[int, int, int]:
    """The places behind and ahead along `axis`, and the distance to those cells in the arrays."""
    return (at.south, at.north, at.pitch) if axis else (at.p - 1, at.p + 1, 1)


@inlined
def facing(space: Space, axis: int, k: int) -> int:
    """The field that is number k when the component along `axis` comes first."""
    if space.two_d and axis and k:
        return k + space.velocities if k <= space.velocities else k - space.velocities
    return k


@inlined
def vertical_depth(space: Space, tile: Tile, p: int) -> Lanes:
    return tile.vertical_depth[p] if space.curved else tile.conserved[0, p]


@inlined
def is_near_flow(space: Space, c: Coefficients, tile: Tile, at: PackIndex) -> bool:
    """Whether any cell of the pack, or one beside it, is wet."""
    deepest = maximum(tile.conserved[0, at.p - 1], tile.conserved[0, at.p + 1])
    if space.two_d:
        deepest = maximum(deepest, maximum(tile.conserved[0, at.south], tile.conserved[0, at.north]))
    return any_lane(deepest > c.h_min)


@inlined
def load_pack(
    space: Space, c: Coefficients, ground: Ground, state: Array, tile: Tile, at: PackIndex, whole: bool
) -> None:
    """Fill `conserved`, and if `whole` also what follows from it."""
    variables = slots(space.variables)
    load_cells(state, at.cell, variables)
    for k in range(space.variables):
        tile.conserved[k, at.p] = variables[k]
    if whole:
        tile.primitive[0, at.p] = inverse = inverse_depth(c, variables[0])
        for k in range(1, space.variables):
            tile.primitive[k, at.p] = inverse * variables[k]
    if space.curved:
        tile.vertical_depth[at.p] = variables[0] * cosine(space, ground, at.cell)
