"""Sweep over a rank's cells to take one transport step, with either scheme.

`solver/processes/transport.py` calls the kernel `advance`. It marches up each strip of
cells, row by row. Its stages are to load the state, reconstruct the edges, solve the faces and
update the cells. Each stage runs one row ahead of the next, so that every row is computed once. In one
dimension there is a single row, and the stages simply follow each other.
"""

from ..arrays import Array
from ..compiled.callback import Callback, call_back
from ..compiled.lanes import WIDTH, Lanes, lane_numbers, largest_lane, maximum, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, prefetch_cells, slots, store, store_cells, zeroed_rows
from ..layout.active_cells import MARGIN, ActiveCells, columns_of, tile_width, visited_box
from ..layout.exact_sums import ExactSums
from ..layout.patch import Patch
from ..physics.coefficients import Coefficients
from ..physics.ground import Ground, prefetch_components, prefetch_geometry
from ..physics.space import Space
from . import paper
from .balanced import faces, update
from .balanced.edges import extrapolate, set_edges
from .balanced.predictor import GAMMA
from .balanced.wall_force import WallLoads
from .boundaries import Boundary
from .mass import impose_boundary_flux, limit_outflow, remove_on_missing_data, store_face_volumes
from .scheme import Scheme, Step
from .tile import PackIndex, Tile, is_near_flow, load_pack, row_start, shifted

# A state up to this size stays in the cache, and fetching ahead would only cost time.
_CACHED_VALUES = 2**17


@inlined
def _window(
    space: Space, active: ActiveCells, strip: int, row: int, below: int, above: int
) -> tuple[int, int]:
    """Return the range of columns in `row` that the spans from row - below to row + above depend on."""
    if not space.two_d:
        below = above = 0
    low, high = columns_of(space, active, strip, row - below, row + above)
    return low - MARGIN, high + MARGIN


@inlined
def _fetch_ahead(space: Space, ground: Ground, state: Array, cell: int) -> None:
    """Prefetch the state and the ground of a pack that a later tile will need."""
    prefetch_cells(state, cell, space.variables)
    prefetch_components(ground.rise, cell)
    prefetch_geometry(space, ground, cell)
    if space.non_orthogonal:
        prefetch_components(ground.curvature, cell)


@inlined
def _fetch_next_rows(
    scheme: Scheme,
    step: Step,
    ground: Ground,
    patch: Patch,
    arrays: tuple[Array, Array, Array, Array],
    axis: int,
    cell: int,
) -> None:
    """Prefetch the next rows of the `arrays` of `advance`, a part during the faces of each axis."""
    space, (state, following, stage, implicit_share) = scheme.space, arrays
    if axis == 0:
        _fetch_ahead(space, ground, state, cell + (3 * patch.pitch if space.two_d else tile_width(space)))
    if axis == space.dimensions - 1:
        prefetch_cells(following, cell, space.variables)
        if step.method.two_solves and space.two_d:
            prefetch_cells(stage, cell, space.variables)
            prefetch_cells(implicit_share, cell, 1)


@inlined
def _reconstruct_row(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    patch: Patch,
    active: ActiveCells,
    friction: Callback,
    tile: Tile,
    predicted: Slots,
    strip: int,
    row: int,
) -> None:
    """Set the edge states of those cells of a row that are wet, or that the flow may enter.

    `predicted` is scratch space, in which the row passes through the first friction solve.
    """
    space, start = scheme.space, row_start(scheme.tile_shape, patch, strip, row)
    low, high = _window(space, active, strip, row, 2, 2)
    updated = columns_of(space, active, strip, row, row)
    chosen, packs = 0, 0  # `chosen` has a bit for each pack.
    for column in range(low, high, WIDTH):
        at, first = shifted(start, column), packs * space.predictor_slots
        predicted[first] = 0.0
        # A boundary may feed a dry cell although its ghost cell is dry too.
        is_at_the_edge = (
            column <= 0 or column + WIDTH >= patch.columns or (space.two_d and not 0 < row < patch.rows - 1)
        )
        if is_near_flow(space, c, tile, at) or (is_at_the_edge and updated[0] - WIDTH < column < updated[1]):
            extrapolate(scheme, c, step, ground, tile, at, predicted, first)
            chosen |= 1 << packs
        packs += 1
    if step.method.two_solves:
        call_back(friction, start.cell + low, packs, GAMMA * step.dt, predicted)
    for pack in range(packs):
        if chosen >> pack & 1:
            set_edges(
                scheme, c, step, tile, start.p + low + pack * WIDTH, predicted, pack * space.predictor_slots
            )


@inlined
def _solve_face(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    patch: Patch,
    boundaries: tuple[Boundary, ...],
    yield_stresses: Array,
    tile: Tile,
    at: PackIndex,
    axis: int,
) -> None:
    if scheme.balanced:
        faces.solve_face(scheme, c, step, ground, patch, boundaries, yield_stresses, tile, at, axis)
    else:
        paper.solve_face(scheme, c, step, tile, at, axis)


@inlined
def _update_cell(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    tile: Tile,
    at: PackIndex,
    count: int,
    variables: Slots,
    loads: WallLoads,
) -> tuple[Lanes, Lanes]:
    if scheme.balanced:
        return update.update_cell(scheme, c, step, ground, tile, at, count, variables, loads)
    return paper.update_cell(scheme, c, step, ground, tile, at, variables)


@inlined
def _impose_boundary_fluxes(
    space: Space,
    step: Step,
    ground: Ground,
    patch: Patch,
    boundaries: tuple[Boundary, ...],
    tile: Tile,
    start: PackIndex,
    span: tuple[int, int, int],
    inflows: ExactSums,
) -> None:
    """Impose the mass flux on each side of the patch that `span`, a row and its columns, touches."""
    row, low, high = span
    meets = low == 0, high == patch.columns, row == 0, row == patch.rows - 1
    for side in range(2 * space.dimensions):
        first, stop = (low, high) if side > 1 else (high - 1, high) if side else (0, 1)
        for column in range(first, stop if meets[side] else first, WIDTH):
            impose_boundary_flux(
                space,
                step,
                ground,
                boundaries[side],
                side,
                tile,
                shifted(start, column),
                stop - column,
                inflows,
            )


@inlined
def _store_stage(space: Space, tile: Tile, at: PackIndex, scratch: Slots, stage: Array) -> None:
    """Copy a pack's result of the first friction solve from the tile to `stage`."""
    for k in range(space.variables):
        scratch[k] = tile.stage[k, at.p]
    store_cells(stage, at.cell, scratch)


@inlined
def advance(
    scheme: Scheme,
    c: Coefficients,
    step: Step,
    ground: Ground,
    patch: Patch,
    active: ActiveCells,
    boundaries: tuple[Boundary, ...],
    yield_stresses: Array,
    state: Array,
    following: Array,
    friction: Callback,
    stage: Array,
    implicit_share: Array,
    inflows: ExactSums,
    face_volumes: Array,
    wall_loads: WallLoads,
) -> float:
    """Set `following` to `state` after one step, complete but for the last implicit friction solve.

    Both arrays are indexed [cell, variable].

    - If the scheme holds material at rest, `yield_stresses` comes from `find_yield_stress`.
    - With two solves, `friction` does the first. `stage` gets its result, and `implicit_share` each cell's
      share of dt that is left to the last.
    - The volume that enters through each boundary is added to `inflows`.
    - Unless `face_volumes` is empty, it gets the volume through each face, as [side, cell].
    - The load on each wall is added to `wall_loads`.

    Return the largest overshoot of explicit friction, as `explicit_force` defines it.
    """
    space, shape = scheme.space, scheme.tile_shape
    tile, variables, worst = zeroed_rows(shape), slots(space.variables), spread(0.0)
    predicted = slots(shape.predictor_slots)
    first_strip, stop_strip, first_row, stop_row = visited_box(active)
    lead = 1 if space.two_d else 0
    for strip in range(first_strip, stop_strip):
        for row in range(first_row - 6 * lead, stop_row):
            start = row_start(shape, patch, strip, row + 3 * lead)
            low, high = _window(space, active, strip, row + 3 * lead, 3, 3)
            for column in range(low, high, WIDTH):
                load_pack(space, c, ground, state, tile, shifted(start, column), scheme.balanced)

            if scheme.balanced:
                _reconstruct_row(
                    scheme, c, step, ground, patch, active, friction, tile, predicted, strip, row + 2 * lead
                )

            start = row_start(shape, patch, strip, row + lead)
            for axis in range(space.dimensions):
                low, high = _window(space, active, strip, row + lead, 1, 1 + axis)
                for column in range(low, high, WIDTH):
                    if state.size > _CACHED_VALUES:
                        arrays = state, following, stage, implicit_share
                        _fetch_next_rows(scheme, step, ground, patch, arrays, axis, start.cell + column)
                    at = shifted(start, column)
                    _solve_face(scheme, c, step, ground, patch, boundaries, yield_stresses, tile, at, axis)
            low, high = _window(space, active, strip, row + lead, 1, 1)
            for column in range(low, high, WIDTH):
                limit_outflow(space, c, step, ground, tile, shifted(start, column))

            start = row_start(shape, patch, strip, row)
            low, high = columns_of(space, active, strip, row, row)
            if low < high:
                _impose_boundary_fluxes(
                    space, step, ground, patch, boundaries, tile, start, (row, low, high), inflows
                )
            for column in range(low, high, WIDTH):
                at = shifted(start, column)
                share, overshoot = _update_cell(
                    scheme, c, step, ground, tile, at, high - column, variables, wall_loads
                )
                if face_volumes.size:
                    store_face_volumes(space, step, tile, at, face_volumes)
                if space.curved:
                    remove_on_missing_data(space, step, ground, at.cell, high - column, variables, inflows)
                store_cells(following, at.cell, variables)
                if step.method.two_solves:
                    store(implicit_share, at.cell, share)
                    _store_stage(space, tile, at, variables, stage)
                if scheme.may_overshoot:
                    worst = maximum(worst, where(lane_numbers() < high - column, overshoot, 0.0))
    return largest_lane(worst)
