"""Read an HDF5 file of values on a grid, which is what `Result` and `Study` have in common."""

import contextlib
import json
import os
from collections.abc import Hashable, Iterator
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh import Box, Mesh
from .built_in_tables import BUILT_IN_TABLES
from .place_list import PlaceList
from .place_table import PlaceTable

#: These are the labels of the maps in files up to format 3, and in studies made of them, which store none.
EARLIER_LABELS = {
    "max_h": "peak depth",
    "max_speed": "peak speed",
    "max_pressure": "peak pressure",
    "max_bed_speed": "peak speed at the bed",
    "max_surface_speed": "peak speed at the surface",
    "arrival_time": "arrival time",
    "eroded_h": "eroded depth",
}


def table_of(group: h5py.Group) -> dict[str, Any]:
    """Return those datasets of a group that have one value for each place, by name."""
    columns = {name: item for name, item in group.items() if item.ndim == 1 and name != "time"}
    return {
        name: item.asstr()[:].tolist() if item.dtype == object else item[:] for name, item in columns.items()
    }


def declarations_in(parent: h5py.Group) -> dict[str, PlaceTable]:
    """Return the declaration of each table of places in a result or in a member of a study, by its name."""
    found = {name: table for name, table in BUILT_IN_TABLES.items() if name in parent}
    for name in parent:
        if name not in found and h5py.h5a.exists(parent.id, b"declaration", obj_name=name.encode()):
            found[name] = PlaceTable.from_text(parent[name].attrs["declaration"])
    return found


class GridFile:
    """A result or a study on disk. Its attributes are read at once, and its arrays on demand."""

    attributes: dict[str, Any]
    units: dict[str, str]  #: These are the units of the datasets, by name.
    mesh: Mesh
    maps: dict[str, str]  #: These are the labels of the maps that a run made, by name.

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path, self._absolute = Path(path), Path(path).absolute()
        self._place_lists: dict[Hashable, PlaceList] = {}
        if not self.path.is_file():
            raise InputError(f"cannot read {self.path}: no such file; check the path")
        with self._open() as file:
            self.attributes = {
                name: value.item() if isinstance(value, np.generic) else value
                for name, value in file.attrs.items()
            }
            self.units = {name: item.attrs.get("units", "") for name, item in file.items()}

    @property
    def is_study(self) -> bool:
        """Return whether the file holds a study rather than one run."""
        return "study_format_version" in self.attributes

    def _check_version(self, version: Any, newest: int) -> None:
        if isinstance(version, int) and version > newest:
            raise InputError(
                f"{self.path} has format {version}, newer than the {newest} that this version reads; upgrade "
                "swme-petsc"
            )

    def _mesh_of(self, file: h5py.File) -> Mesh:
        crs = str(file["crs"].attrs["crs_wkt"]) if "crs" in file else ""
        return Mesh(tuple(map(int, file["bed"].shape)), tuple(map(float, self.attributes["domain"])), crs)

    @contextlib.contextmanager
    def _open(self, path: Path | None = None) -> Iterator[h5py.File]:
        try:
            # A published file is never written to again, so it needs no lock.
            with (path or self._absolute).open("rb") as raw, h5py.File(raw, "r") as file:
                yield file
        except PermissionError:
            raise InputError(f"cannot read {path or self.path}: permission denied; check its mode") from None
        except (OSError, KeyError, RuntimeError, OverflowError, json.JSONDecodeError):
            raise InputError(
                f"{path or self.path} is truncated, damaged or not an HDF5 result; restore it or name "
                "another file"
            ) from None

    def _is_unchanged(self, file: h5py.File) -> bool:
        return True

    def read(self, name: str, *index: Any) -> Array:
        """Read a dataset, or a part of it, from the file.

        Parameters
        ----------
        name : str
            The name of the dataset, such as "h", "max_pressure" or "gauges/h".
        *index : int or slice
            An index for each of the leading axes. By default, the whole dataset is read.

        Returns
        -------
        ndarray
            The values of `dataset[index]`.

        Raises
        ------
        InputError
            The file has no such dataset, is damaged, or has been rewritten since it was opened.

        Examples
        --------
        >>> last_depths = result.read("h", -1, slice(0, 100))
        """
        if name.split("/")[0] not in self.units:
            raise InputError(f"{self.path} has no dataset {name!r}; it has {', '.join(self.units)}")
        with self._open() as file:
            if not self._is_unchanged(file):
                raise InputError(
                    f"{self.path} has been rewritten since it was opened; open it again, "
                    "and give each run its own -output"
                )
            if (
                isinstance(group := file[name.split("/")[0]], h5py.Group)
                and name.partition("/")[2] not in group
            ):
                known = ", ".join(item.name[1:] for item in group.values())
                raise InputError(f"{self.path} has no dataset {name!r}; that group has {known}")
            return np.asarray(file[name][index])

    @property
    def x(self) -> Array:
        """Return the coordinates of the cell centres along x."""
        return self.read("x")

    @property
    def y(self) -> Array:
        """Return the coordinates of the cell centres along y, in two dimensions."""
        return self.read("y")

    def table(self, group: str) -> dict[str, Any]:
        """Return the columns of a table of places, or nothing if the file has no such table."""
        return {}

    @property
    def member_number(self) -> int:
        """Return the number of the study's member that this reads, or 0 if it reads the file as a whole."""
        return 0

    def places(self, group: str) -> PlaceList:
        """Return the places of a table. The members of a study that have the same places get one object."""
        own = self.member_number, group
        if own not in self._place_lists:
            found = PlaceList.of(self.table(group))
            self._place_lists[own] = self._place_lists.setdefault(found.key, found)
        return self._place_lists[own]

    def release(self, box: Box) -> Array:
        """Return values for the cells of `box` that are positive where material was released or fed in."""
        raise NotImplementedError

    def wall_cover(self, box: Box) -> Array | None:
        """Return the share of each cell's faces that walls shut, or None if the run has no walls."""
        return self.read("wall_cover", *box) if "wall_cover" in self.units else None
