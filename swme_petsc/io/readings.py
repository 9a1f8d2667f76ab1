"""Write the readings and figures of gauges, sections, walls and dams, for `ResultWriter`."""

from collections.abc import Mapping
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..case.case import Case

_CHUNK_VALUES = 2**12
_MANY_PLACES = 1000
#: This gives the SI unit and the description of each dataset, by name. In a unit, {} stands for 2 in one
#: dimension and for 3 in two. The forces on a wall in one dimension are per metre of its width.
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
    "speed": ("m s-1", "size of the mean velocity"),
    "force_per_width": ("N m-1", "integral of the density times the squared velocity over the depth"),
    "moment_per_width": ("N", "moment of force_per_width about the bed"),
    "arrival_time": ("s", "when the depth first exceeded the front depth"),
    "force": ("N", "size of the force on the wall"),
    "force_x": ("N", "force on the wall along x, in the step up to the reading"),
    "force_y": ("N", "force on the wall along y, in the step up to the reading"),
    "moment": ("N m", "size of the moment about the foot of the wall"),
    "depth": ("m", "vertical depth against the wall"),
    "height": ("m", "largest height above the ground, which is NaN if it has no limit or follows a formula"),
    "overflow": ("m", "depth above the crest"),
    "volume_over": ("m3", "volume that has gone over the dam"),
    "least_freeboard": ("m", "least vertical height of the crest above the flow on the dam"),
    "volume_round": ("m3", "volume that has passed beside the ends of the dam"),
    "storage": ("m3", "geometric volume of the basin behind the dam, up to the level at which it spills"),
    "fill": ("m3", "volume of the embankment"),
    "retained_volume": ("m3", "volume that lies within the basin at the end"),
}
_ALWAYS_IN_SI = ("pressure", "force_per_width", "moment_per_width")


def _describe(dataset: Any, name: str, case: Case) -> None:
    quantity = name.removeprefix("max_")
    unit, description = _MEANINGS[quantity]
    if dataset.name == "/walls/max_pressure":
        description = "pressure at the foot of the wall, with that of the impact"
    if quantity in ("force", "force_x", "moment") and not case.space.two_d:
        unit = {"N": "N m-1", "N m": "N"}[unit]
    unit = "1" if case.scaled and quantity not in _ALWAYS_IN_SI else unit.format(case.mesh.dimensions + 1)
    dataset.attrs.update(units=unit, long_name=description if quantity == name else f"largest {description}")


def _group(file: h5py.File, case: Case, name: str) -> h5py.Group:
    """Return a group of the file, which is first made with the names and the positions of its places."""
    if name in file:
        return file[name]
    group, columns = file.create_group(name), dict[str, Any]()
    if name == "walls" and case.walls:
        columns = {"name": case.walls.names, "outline": case.walls.outlines}
    elif name == "dams" and case.dams:
        columns = {
            "name": [dam.name for dam in case.dams.dams],
            "outline": [dam.line for dam in case.dams.dams],
        }
    else:
        columns = {"name": (case.sections if name == "sections" else case.places[name]).names}
    for key, texts in columns.items():
        group.create_dataset(key, data=list(texts), dtype=h5py.string_dtype())
    group["name"].make_scale("name")
    if "outline" in group:
        group["outline"].dims[0].attach_scale(group["name"])
    if name == "walls" and case.walls:
        write_figures(file, case, name, {"height": case.walls.heights})
    elif name == "dams" and case.dams:
        write_figures(file, case, name, {"height": [dam.height for dam in case.dams.dams]})
    for axis, coordinate in enumerate("xy"[: case.mesh.dimensions] if name == "gauges" else ""):
        write_figures(
            file, case, name, {coordinate: [parts[0][0, axis] for parts in case.places[name].parts]}
        )
    return group


def write_figures(file: h5py.File, case: Case, name: str, figures: Mapping[str, Any]) -> None:
    """Store a value for each place of the group `name`.

    Infinity, as of an arrival that never came, becomes NaN.
    """
    group = _group(file, case, name)
    for key, values in figures.items():
        if key not in group:
            _describe(group.create_dataset(key, group["name"].shape, "f8"), key, case)
            group[key].dims[0].attach_scale(group["name"])
        group[key][:] = np.where(np.isinf(values), np.nan, values)


def _create(file: h5py.File, case: Case, group: h5py.Group, readings: Mapping[str, Array]) -> None:
    count = len(group["name"])
    for key, values in readings.items():
        sizes = [max(size, 1) for size in values.shape[1:]]
        chunks = (max(_CHUNK_VALUES // count, 1), *sizes)
        limits = (None, *(size or None for size in values.shape[1:]))
        # The loads on thousands of buildings are nearly all zero.
        storage = dict(chunks=chunks, maxshape=limits, compression="gzip" if count > _MANY_PLACES else None)
        dataset = group.create_dataset(key, (0, *values.shape[1:]), "f8", **storage)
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
    stored = _group(file, case, group)
    _create(file, case, stored, {name: values for name, values in readings.items() if name not in stored})
    for name, values in readings.items():
        dataset = stored[name]
        dataset.resize(first + len(values), axis=0)
        if values.size:
            dataset[first:] = values
