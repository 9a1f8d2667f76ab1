"""Write the readings and the figures of the tables of places, for `ResultWriter`."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..case.case import Case
from .place_table import Column, TableRows

_CHUNK_VALUES = 2**12
_MANY_PLACES = 1000


def _describe(dataset: Any, column: Column, case: Case) -> None:
    dataset.attrs.update(
        units=column.unit_in(case.mesh.dimensions, case.scaled), long_name=column.description
    )


def _group(file: h5py.File, case: Case, rows: TableRows) -> h5py.Group:
    """Return the group of a table, which is first made with its declaration and its fixed columns."""
    if rows.table.name in file:
        return file[rows.table.name]
    group = file.create_group(rows.table.name)
    group.attrs["declaration"] = rows.table.as_text()
    for key, values in rows.fixed.items():
        if rows.table.column(key):
            write_figures(file, case, rows, {key: values})
            continue
        texts = group.create_dataset(key, data=list(values), dtype=h5py.string_dtype())
        if key == "name":
            texts.make_scale("name")
        else:
            texts.dims[0].attach_scale(group["name"])
    return group


def write_figures(file: h5py.File, case: Case, rows: TableRows, figures: Mapping[str, Any]) -> None:
    """Store a value for each place of a table. Infinity, as of an arrival that never came, becomes NaN."""
    group = _group(file, case, rows)
    for key, values in figures.items():
        if key not in group and (column := rows.table.column(key)):
            _describe(group.create_dataset(key, group["name"].shape, "f8"), column, case)
            group[key].dims[0].attach_scale(group["name"])
        group[key][:] = np.where(np.isinf(values), np.nan, values)


def _create(file: h5py.File, case: Case, rows: TableRows, readings: Mapping[str, Array]) -> None:
    group = file[rows.table.name]
    count = len(group["name"])
    for key, values in readings.items():
        sizes = [max(size, 1) for size in values.shape[1:]]
        chunks = (max(_CHUNK_VALUES // count, 1), *sizes)
        limits = (None, *(size or None for size in values.shape[1:]))
        # The loads on thousands of buildings are nearly all zero.
        storage = dict(chunks=chunks, maxshape=limits, compression="gzip" if count > _MANY_PLACES else None)
        dataset = group.create_dataset(key, (0, *values.shape[1:]), "f8", **storage)
        last_axis = file["moment"]
        if column := rows.table.column(key):
            _describe(dataset, column, case)
        else:  # A process has declared this dataset, and its snapshots have its description.
            dataset.attrs.update({fact: file[key].attrs[fact] for fact in ("units", "long_name")})
            last_axis = file[key].dims[file[key].ndim - 1][0]
        if key == "time":
            dataset.make_scale("time")
        else:
            for axis, scale in zip(dataset.dims, (group["time"], group["name"], last_axis), strict=False):
                axis.attach_scale(scale)


def write_readings(
    file: h5py.File, case: Case, rows: TableRows, first: int, readings: Mapping[str, Array]
) -> None:
    """Store readings from row `first` on, and drop the rows that a failed job left beyond them.

    The first key of `readings` must be "time", since the other datasets take it as their axis.
    """
    stored = _group(file, case, rows)
    _create(file, case, rows, {name: values for name, values in readings.items() if name not in stored})
    for name, values in readings.items():
        dataset = stored[name]
        dataset.resize(first + len(values), axis=0)
        if values.size:
            dataset[first:] = values
