"""Write the groups of a result that hold the readings of gauges and sections, for `ResultWriter`."""

from collections.abc import Mapping
from typing import Any

import h5py

from ..arrays import Array
from ..case.case import Case

_CHUNK_VALUES = 2**12
#: This gives the SI unit and the description of each dataset, by name. In a unit, {} stands for 2 in one
#: dimension and for 3 in two.
_MEANINGS = {
    "x": ("m", "place along x"),
    "y": ("m", "place along y"),
    "time": ("s", "time of the reading"),
    "h": ("m", "depth"),
    "u_mean": ("m s-1", "mean velocity"),
    "v_mean": ("m s-1", "mean velocity along y"),
    "alpha": ("m s-1", "moments of the velocity profile"),
    "beta": ("m s-1", "moments of the velocity profile along y"),
    "pressure": ("Pa", "density times depth mean of the squared velocity"),
    "discharge": ("m{} s-1", "discharge to the right of the line, in the step up to the reading"),
    "volume": ("m{}", "volume that has crossed so far"),
}


def _describe(dataset: Any, name: str, case: Case) -> None:
    unit, description = _MEANINGS[name]
    unit = "1" if case.scaled and unit != "Pa" else unit.format(case.mesh.dimensions + 1)
    dataset.attrs.update(units=unit, long_name=description)


def _create(file: h5py.File, case: Case, name: str, readings: Mapping[str, Array]) -> None:
    group, places = file.create_group(name), case.places[name]
    group.create_dataset("name", data=list(places.names), dtype=h5py.string_dtype()).make_scale("name")
    for axis, coordinate in enumerate("xy"[: case.mesh.dimensions] if name == "gauges" else ""):
        dataset = group.create_dataset(coordinate, data=[parts[0][0, axis] for parts in places.parts])
        dataset.dims[0].attach_scale(group["name"])
        _describe(dataset, coordinate, case)
    for key, values in readings.items():
        sizes = [max(size, 1) for size in values.shape[1:]]
        chunks = (max(_CHUNK_VALUES // len(places.names), 1), *sizes)
        limits = (None, *(size or None for size in values.shape[1:]))
        dataset = group.create_dataset(key, (0, *values.shape[1:]), "f8", chunks=chunks, maxshape=limits)
        last_axis = file["moment"]
        if key in _MEANINGS:
            _describe(dataset, key, case)
        else:  # A process has declared this dataset, and its snapshots have its description.
            dataset.attrs.update({fact: file[key].attrs[fact] for fact in ("units", "long_name")})
            last_axis = file[key].dims[file[key].ndim - 1][0]
        if key == "time":
            dataset.make_scale("time")
        else:
            for axis, scale in zip(dataset.dims, (group["time"], group["name"], last_axis), strict=False):
                axis.attach_scale(scale)


def write_readings(
    file: h5py.File, case: Case, group: str, first: int, readings: Mapping[str, Array]
) -> None:
    """Store readings in `group` from row `first` on, and drop the rows that a failed job left beyond them.

    The first key of `readings` must be "time", since the other datasets take it as their axis.
    """
    if group not in file:
        _create(file, case, group, readings)
    for name, values in readings.items():
        dataset = file[group][name]
        dataset.resize(first + len(values), axis=0)
        if values.size:
            dataset[first:] = values
