"""Make the mesh of a case from its options and its terrain, for `build_case` and `in_one_system`."""

import math
import re
from collections.abc import Mapping

from ...errors import InputError
from ...mesh import Mesh
from ...reading.text.entries import Entry, label_of
from ..options.run_options import MAX_CELLS, Options
from .elevation import Elevation

_DEFAULT_CELLS = 1000


def _cropped(options: Options, given: Mapping[str, Entry], elevation: Elevation) -> tuple[float, ...]:
    """Return the part of the elevation data that -domain asks for.

    It is widened to whole cells of a raster, unless -da_grid_x is given.
    """
    extent, own, domain = elevation.extent, elevation.own_mesh, list(options.domain)
    if "domain" not in given:
        return extent
    if len(domain) < len(extent):
        raise InputError(f"{given['domain'].label}: give x0,x1,y0,y1 to crop a raster")
    for k, end in enumerate(extent):
        outward, size = (2 * (k % 2) - 1), extent[k | 1] - extent[k & 2]
        if (domain[k] - end) * outward > 1e-9 * size + (own.spacing[k // 2] if own else 0):
            covered = ",".join(f"{end:.9g}" for end in extent)
            raise InputError(f"{given['domain'].label}: -elevation covers only {covered}; stay within that")
        if own and "da_grid_x" not in given:
            cells = math.floor((end - domain[k]) * outward / own.spacing[k // 2] + 1e-6)
            domain[k] = end - outward * max(cells, 0) * own.spacing[k // 2]
    return tuple(domain)


def make_mesh(options: Options, given: Mapping[str, Entry], elevation: Elevation | None) -> Mesh:
    """Return the mesh that the options and the extent of the elevation data define.

    A number of cells or a width that is not given is chosen so that the cells are square. A raster keeps its
    own cells unless an option sets others.
    """
    label, own, size = label_of(given, "domain"), elevation and elevation.own_mesh, options.cell_size
    ends = options.domain
    if len(ends) not in (2, 4) or not all(a < b for a, b in zip(ends[::2], ends[1::2], strict=True)):
        raise InputError(
            f"{label}: give two numbers a,b with a < b and decimal points, or four as x0,x1,y0,y1"
        )
    if len(ends) == 4 and not (own or size or options.da_grid_y):
        commas = re.fullmatch(r"(-?\d+),(\d+),(-?\d+),(\d+)", given["domain"].text.strip())
        if commas and float(f"{commas[1]}.{commas[2]}") < float(f"{commas[3]}.{commas[4]}"):
            raise InputError(
                f"{label}: give two numbers with decimal points, or add -da_grid_y for two dimensions"
            )
    domain = list(_cropped(options, given, elevation) if elevation and elevation.extent else ends)
    lengths = [high - low for low, high in zip(domain[::2], domain[1::2], strict=True)]
    counts = [options.da_grid_x if "da_grid_x" in given else None, options.da_grid_y]
    if len(domain) == 2 and counts[1]:
        counts[0] = columns = counts[0] or _DEFAULT_CELLS
        is_unit_square = tuple(domain) == (0, 1) and "domain" not in given
        lengths.append(1.0 if is_unit_square else lengths[0] * counts[1] / columns)
        domain += [0.0, lengths[1]]
    if [name for name in given if name in ("cell_size", "da_grid_x", "da_grid_y")][-1:] != ["cell_size"]:
        size = None  # If both -cell_size and numbers of cells are given, the last one counts.
    if size or (own and not any(counts)):
        sizes = (size, size) if size else own.spacing  # type: ignore[union-attr]
        cells = [length / step for length, step in zip(lengths, sizes, strict=False)]
        shape = [math.floor(count + 1e-6) if own else round(count) for count in cells]
        for k in range(2 if own and size else 0):  # The cells keep their size, and a sliver is left off.
            domain[2 * k + 1] = domain[2 * k] + shape[k] * sizes[k]
    else:
        size = (
            lengths[1] / counts[1]
            if counts[1] and not counts[0]
            else lengths[0] / (counts[0] or _DEFAULT_CELLS)
        )
        shape = [
            count or max(round(length / size), 3) for count, length in zip(counts, lengths, strict=False)
        ]
    shape = [count * 2 ** (options.da_refine or 0) for count in shape]
    cause = next(
        (given[name].label for name in ("da_refine", "cell_size", "da_grid_y") if name in given), label
    )
    if min(shape) < 3 or math.prod(shape) > MAX_CELLS:
        raise InputError(
            f"{cause}: this makes {' x '.join(map(str, shape))} cells on the domain "
            f"{','.join(f'{end:.9g}' for end in domain)}; have at least 3 along each axis, and "
            f"at most {MAX_CELLS} in all"
        )
    mesh = Mesh(tuple(shape[::-1]), tuple(domain))
    if any(mesh.spacing[k // 2] < 1e-12 * abs(end) for k, end in enumerate(domain)):
        raise InputError(f"{label}: its cells are lost in rounding; move it nearer to 0")
    return mesh
