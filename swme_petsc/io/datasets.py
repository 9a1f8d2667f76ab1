"""Create the datasets of a result file, and write those that do not change in a run, for `ResultWriter`."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence

import h5py
import numpy as np

from ..case.case import Case
from ..case.fields import cell_values
from ..mesh import PIECE, Box, blocks, pieces
from .built_in_tables import BUILT_IN_TABLES
from .dataset import Dataset
from .result import ACROSS_FIELDS

#: In two dimensions, a chunk is a square of this many cells a side. It takes room only once it is written to.
CHUNK = 32

_FILL_VALUES = {"arrival_time": np.nan, "elevation": np.nan, "cos_theta": 1.0}
_CELLS = "cells"  # This stands for x, or for y and x.
#: This gives the dimensions, the SI unit and the description of each dataset, by name.
_LAYOUT = {
    "x": (("x",), "m", "distance along the plane"),
    "y": (("y",), "m", "distance across the plane"),
    "time": (("time",), "s", "time"),
    "moment": (("moment",), "1", "degree of the Legendre polynomial"),
    "bed": ((_CELLS,), "m", "height of the bed above the plane"),
    "h": (("time", _CELLS), "m", "depth"),
    "u_mean": (("time", _CELLS), "m s-1", "mean velocity"),
    "u_bed": (("time", _CELLS), "m s-1", "velocity at the bed"),
    "alpha": (("time", _CELLS, "moment"), "m s-1", "moments of the velocity profile"),
    "v_mean": (("time", _CELLS), "m s-1", "mean velocity along y"),
    "v_bed": (("time", _CELLS), "m s-1", "velocity along y at the bed"),
    "beta": (("time", _CELLS, "moment"), "m s-1", "moments of the velocity profile along y"),
    "distance": (("x",), "m", "horizontal distance along the survey"),
    "elevation": ((_CELLS,), "m", "elevation of the ground"),
    "cos_theta": ((_CELLS,), "1", "area of a cell on the map over that on the ground"),
    "checkpoint/field": (
        ("checkpoint/field",),
        "1",
        "index into (h, h u, h alpha_1, ..., h v, h beta_1, ...)",
    ),
    "checkpoint/state": ((_CELLS, "checkpoint/field"), "", "conserved variables at the checkpoint"),
}


def _own_names(case: Case) -> list[str]:
    space = case.space
    wanted = dict.fromkeys(("y", *ACROSS_FIELDS), space.two_d)
    wanted |= dict(distance=bool(case.terrain), cos_theta=space.curved)
    wanted["elevation"] = bool(case.terrain or case.elevation)
    return [name for name in _LAYOUT if wanted.get(name, True) and name not in second_names(case)]


def second_names(case: Case) -> dict[str, str]:
    """Return the names that are only links in the file, each with the dataset that it links to.

    With N = 0 the bed velocity is the mean. In two dimensions, storing it once saves 40 % of each snapshot.
    """
    return {"u_bed": "u_mean", "v_bed": "v_mean"} if case.space.two_d and not case.options.moments else {}


def is_reserved(name: str) -> bool:
    """Return whether a result may use this name for a dataset or a group of its own."""
    return name in (
        *_LAYOUT,
        "crs",
        *BUILT_IN_TABLES,
        "checkpoint",
        "deposit",
        "speed",
        cell_values.GROUP,
    )


def create_missing(
    file: h5py.File, case: Case, of_the_run: Sequence[Dataset], has_whole_ground: bool
) -> list[str]:
    """Create the datasets that the file lacks, and return the names of all that the run needs.

    `of_the_run` declares the datasets of the run's processes and monitors.
    """
    layout = {name: _LAYOUT[name] for name in _own_names(case)}
    more_axes = {item.axis.name: item.axis for item in of_the_run if item.axis}
    layout |= {name: ((name,), "1", axis.description) for name, axis in more_axes.items()}
    for item in of_the_run:
        parts: tuple[str, ...] = (_CELLS, item.axis.name) if item.axis else (_CELLS,)
        layout[item.checkpoint_name] = parts, item.unit, item.description
        if item.has_snapshots:
            layout[item.name] = ("time", *parts), item.unit, item.description
    mesh, two_d = case.mesh, case.space.two_d
    axes = ("y", "x")[-mesh.dimensions :]
    sizes = {
        "time": 0,
        "moment": case.options.moments,
        "checkpoint/field": case.space.variables,
    }
    sizes |= {name: len(axis.values) for name, axis in more_axes.items()}
    sizes |= dict(zip(axes, mesh.shape, strict=True))
    chunk = sizes | {
        axis: min(sizes[axis], CHUNK) if two_d else -(-mesh.cells // -(-mesh.cells // PIECE)) for axis in axes
    }
    for name in (name for name in layout if name not in file):
        parts, unit, description = layout[name]
        dimensions = [axis for part in parts for axis in (axes if part == _CELLS else [part])]
        shape = [sizes[dimension] for dimension in dimensions]
        is_sparse = (
            two_d and _CELLS in parts and not (has_whole_ground and name in ("elevation", "cos_theta"))
        )
        chunks = (
            tuple(max(chunk[dimension], 1) for dimension in dimensions) if 0 in shape or is_sparse else None
        )
        limits, fill = chunks and [size or None for size in shape], _FILL_VALUES.get(name)
        dataset = file.create_dataset(name, shape, "f8", chunks=chunks, maxshape=limits, fillvalue=fill)
        dataset.attrs.update(units="1" if case.scaled and unit != "Pa" else unit, long_name=description)
        if name in axes and case.elevation:
            dataset.attrs.update(
                long_name=f"map coordinate {name}", standard_name=f"projection_{name}_coordinate"
            )
        if mesh.crs and _CELLS in parts:
            dataset.attrs["grid_mapping"] = "crs"
        if dimensions == [name]:
            dataset.make_scale(name)
            if name in more_axes:
                dataset[:] = more_axes[name].values
        else:
            for axis, dimension in zip(dataset.dims, dimensions, strict=True):
                axis.attach_scale(file[dimension])
    for item in (item for item in of_the_run if not (item.axis or item.has_snapshots)):
        file[item.name].attrs.update(map_label=item.is_map * (item.label or item.description), role=item.role)
    return list(layout)


def record_cell_values(file: h5py.File, sources: Mapping[str, cell_values.CellValues]) -> None:
    """Store the fields that were given in Python, so that the file's options can repeat the run."""
    for name, source in sources.items():
        recorded = file.create_dataset(f"{cell_values.GROUP}/{name}", data=source.values, compression="gzip")
        recorded.attrs["margin"] = source.margin


def write_fixed(file: h5py.File, case: Case) -> None:
    """Write what a run does not change: the axes, the coordinate system and Python's fields."""
    mesh = case.mesh
    for name, first in second_names(case).items():
        file[name] = file[first]
    file["moment"][:] = np.arange(1, case.options.moments + 1)
    file["checkpoint/field"][:] = np.arange(case.space.variables)
    for axis, name in enumerate("xy"[: mesh.dimensions]):
        for cells in pieces(0, mesh.shape[-1 - axis]):
            file[name][cells] = mesh.along(axis, cells)
    record_cell_values(file, case.cell_values)
    if mesh.crs:
        from ..reading.gis.crs import parsed

        mapping = file.create_dataset("crs", data=0).attrs
        mapping["crs_wkt"] = parsed(mesh.crs).to_wkt()
        # What CF has no name for is kept in crs_wkt alone.
        with warnings.catch_warnings(action="ignore"), contextlib.suppress(KeyError, RuntimeError):
            mapping.update(parsed(mesh.crs).to_cf())


def write_ground(file: h5py.File, case: Case, cells: Box) -> None:
    """Write the bed, the elevation and cos(theta) at these cells, as far as the case has them."""
    mesh, terrain = case.mesh, case.terrain
    for box in blocks(cells, 4 * PIECE):
        if terrain or "bed" in case.fields or (case.dams and not case.elevation) or mesh.dimensions == 1:
            file["bed"][box] = case.bed(box)
        if terrain:
            file["distance"][box[-1]] = terrain.distance_at(mesh.along(0, box[-1]))
            file["elevation"][box] = terrain.elevation_at(mesh.along(0, box[-1]))
        elif case.elevation:
            z, _, area = case.elevation.frames(mesh, box)
            file["elevation"][box], file["cos_theta"][box] = z, 1 / area
