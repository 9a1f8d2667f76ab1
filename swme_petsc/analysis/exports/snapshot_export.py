"""Write a result as a CSV table, or as a VTK file of the flow in space, for the command `export`.

Both are written a piece at a time, which limits the memory that a large result needs.
"""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path

import numpy as np

from ...arrays import Array
from ...io.result import ACROSS_FIELDS, SNAPSHOT_FIELDS, Result
from ...mesh import PIECE, Box, grown, overlap, pieces, shape_of, within
from ...reading import gradients
from ..quantities import Quantity, ground_height, reached_box
from ..section import section
from ..tracer_values import at_heights, quantity_names


def _in_order(box: Box, cells: int) -> Iterable[Box]:
    """Split a box into pieces of whole rows with about `cells` cells each, in the order of the arrays."""
    rows = max(cells // math.prod(shape_of(box[1:])), 1)
    return ((part, *box[1:]) for part in pieces(box[0].start, box[0].stop, rows))


def write_csv(result: Result, snapshots: Sequence[int], path: Path) -> None:
    """Write a CSV table with a row for each of the `snapshots` and each cell, in full precision."""
    fixed = [name for name in ("x", "y", "distance", "elevation", "bed") if name in result.units]
    fields = [name for name in (*SNAPSHOT_FIELDS, *ACROSS_FIELDS) if name in result.units]
    names = ["time", *fixed]
    for name in fields:
        names += [f"{name}{i + 1}" for i in range(result.moments)] if name in ("alpha", "beta") else [name]
    tracers = [Quantity(result, name) for name in quantity_names(result)]
    names += [tracer.name for tracer in tracers]
    with path.open("w") as file:
        print(*names, sep=",", file=file)
        for snapshot in snapshots:
            for box in _in_order(result.mesh.whole, PIECE):
                along = result.mesh.centres(box)
                columns = [
                    along[name]
                    if name in along
                    else result.read(name, *box[-1 if name == "distance" else 0 :])
                    for name in fixed
                ]
                columns = [
                    np.broadcast_to(values, shape_of(box)) for values in (result.time[snapshot], *columns)
                ]
                columns += [result.read(name, snapshot, *box) for name in fields]
                columns += [tracer(snapshot, box) for tracer in tracers]
                count = math.prod(shape_of(box))
                table = np.hstack([values.reshape(count, values.size // count) for values in columns])
                np.savetxt(file, table, fmt="%.17g", delimiter=",")


def _flow_in_a_plane(
    result: Result, snapshot: int, box: Box, zeta: Array, exaggeration: float
) -> dict[str, Array]:
    flow = section(result, snapshot, box[0], zeta, exaggeration)
    points = np.stack([flow.horizontal, flow.vertical, np.zeros_like(flow.vertical)], axis=-1)
    return {"points": points, "u": flow.values, "h": flow.depth[:, None], "zeta": zeta}


def _flow_in_space(
    result: Result, snapshot: int, box: Box, zeta: Array, exaggeration: float, floor: float
) -> dict[str, Array]:
    """Return the points and fields of a two-dimensional flow in space, as arrays [y, x, height].

    Dry cells lie flat on the ground, and so show it. Ground without data is put at the height `floor`.
    """
    h, (x, y) = result.read("h", snapshot, *box)[..., None], result.mesh.centres(box).values()
    u, v = (result.velocity(zeta, snapshot, box, component) for component in "uv")
    height, angle = (
        result.attributes["epsilon"] * exaggeration * h * zeta,
        math.radians(result.attributes["slope"]),
    )
    if "cos_theta" in result.units:
        wider = overlap(grown(box, gradients.REACH), result.mesh.whole)
        z = np.pad(result.read("elevation", *wider), gradients.REACH, constant_values=np.nan)
        inner = within(box, grown(wider, gradients.REACH))
        east, north = (part[inner][..., None] for part in gradients.gradient(z, result.mesh.spacing))
        area = np.sqrt(1 + east**2 + north**2)
        points = x[:, None], y[..., None], np.nan_to_num(z[inner], nan=floor)[..., None] + height * area
    else:
        east, north, area = np.array([-math.tan(angle), 0.0, 1 / math.cos(angle)])
        normal = result.attributes["epsilon"] * result.read("bed", *box)[..., None] + height
        sine, cosine = math.sin(angle), math.cos(angle)
        points = x[:, None] * cosine + normal * sine, y[..., None], normal * cosine - x[:, None] * sine
    upward = (east * u + north * v) / area  # This tips the level frame back onto the ground.
    velocity = u - east * upward / (1 + area), v - north * upward / (1 + area), upward
    vectors = {"points": points, "velocity": velocity}
    arrays = {name: np.stack(np.broadcast_arrays(*parts), axis=-1) for name, parts in vectors.items()}
    return arrays | {"u": u, "v": v, "h": h, "zeta": zeta}


def _write_grid(
    path: Path,
    title: str,
    box: Box,
    layers: int,
    headings: Mapping[str, str],
    flow: Callable[[Box], dict[str, Array]],
) -> None:
    with path.open("wb") as file:
        file.write(f"# vtk DataFile Version 3.0\n{title}\nBINARY\nDATASET STRUCTURED_GRID\n".encode())
        for name, heading in headings.items():
            file.write(heading.encode())
            for part in _in_order(box, 2**19 // layers):
                values = flow(part)[name]
                if name not in ("points", "velocity"):
                    values = np.broadcast_to(values, (*shape_of(part), layers))
                file.write(values.astype(">f8").tobytes())
        file.write(b"\n")


def write_vtk(result: Result, snapshot: int, layers: int, exaggeration: float, path: Path) -> None:
    """Write a snapshot as a binary VTK structured grid that lies on the true slope.

    The depth is divided into `layers` and stretched by `exaggeration`. Each point has the velocity, the depth
    h, any tracers and the relative height zeta, which is 0 at the bed and 1 at the surface.
    """
    zeta, two_d = np.linspace(0, 1, layers + 1), result.mesh.dimensions == 2
    box = reached_box(result) if two_d else result.mesh.whole
    sizes = (len(zeta), *shape_of(box)[::-1], 1)[:3]
    tracers = [f"tracer_{name}" for name in result.tracers]
    points, more = math.prod(sizes), [*(["v"] if two_d else []), "h", "zeta", *tracers]
    headings = {
        "points": f"DIMENSIONS {' '.join(map(str, sizes))}\nPOINTS {points} double\n",
        "u": f"\nPOINT_DATA {points}\nSCALARS u double\nLOOKUP_TABLE default\n",
        **({"velocity": "\nVECTORS velocity double\n"} if two_d else {}),
        **{
            name: (f"\nFIELD more {len(more)}" if name == more[0] else "") + f"\n{name} 1 {points} double\n"
            for name in more
        },
    }
    floor = float(np.nanmin(ground_height(result, box))) if two_d else 0.0

    def flow(part: Box) -> dict[str, Array]:
        values = {name: at_heights(result.read(name, snapshot, *part), zeta) for name in tracers}
        if two_d:
            return values | _flow_in_space(result, snapshot, part, zeta, exaggeration, floor)
        return values | _flow_in_a_plane(result, snapshot, part, zeta, exaggeration)

    _write_grid(path, f"swme-petsc, t = {result.time[snapshot]:.17g}", box, len(zeta), headings, flow)
