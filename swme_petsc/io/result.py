"""Read a result file. This needs neither PETSc nor MPI."""

import json
import os
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..mesh import Box
from ..physics import basis
from .grid_file import EARLIER_LABELS, GridFile

FORMAT_VERSION = 3
SNAPSHOT_FIELDS = ("h", "u_mean", "u_bed", "alpha")
ACROSS_FIELDS = ("v_mean", "v_bed", "beta")
#: These say where the cells are, and what ground they have. They do not change in a run.
FIXED_DATASETS = ("x", "y", "bed", "distance", "elevation", "cos_theta", "crs", "input")
# Up to format 3, a dataset did not say whether it is a release or a source.
_EARLIER_ORIGINS = ("released_h", "inflow_h")
_DATASETS = ("x", "bed", "time", "max_h", "max_speed", "checkpoint/state", *SNAPSHOT_FIELDS)


class Result(GridFile):
    """A result on disk. Arrays are read when asked for; `read` takes a part of one."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        super().__init__(path)
        if self.is_study:
            raise InputError(
                f"{self.path} is a study, and not one run; `rerun {self.path} 1` makes one of a member"
            )
        version = self.attributes.get("format_version")
        self._check_version(version, FORMAT_VERSION)
        with self._open() as file:
            if version is None or any(name not in file for name in _DATASETS):
                raise InputError(f"{self.path} is not a result of swme-petsc; name another file")
            self.checkpoint: dict[str, Any] = {
                name: json.loads(file["checkpoint"].attrs[name])
                for name in ("identity", "schedule", "progress")
            }
            self.time: Array = file["time"][:]
            self.mesh, self.moments = self._mesh_of(file), int(file["alpha"].shape[-1])
            made = {
                name: item.attrs
                for name, item in file.items()
                if getattr(item, "shape", None) == self.mesh.shape
                and not (item.is_scale or name in (*FIXED_DATASETS, *SNAPSHOT_FIELDS, *ACROSS_FIELDS))
            }
            labels = {
                name: facts.get("map_label", EARLIER_LABELS.get(name, facts["long_name"]))
                for name, facts in made.items()
            }
            self.maps = {name: label for name, label in labels.items() if label}
            self._origins = [
                name for name, facts in made.items() if facts.get("role", name in _EARLIER_ORIGINS)
            ]
        self.cells = self.mesh.cells

    def _is_unchanged(self, file: h5py.File) -> bool:
        return bool(json.loads(file["checkpoint"].attrs["progress"]) == self.checkpoint["progress"])

    def release(self, box: Box) -> Array:
        return np.asarray(self.read("h", 0, *box) + sum(self.read(name, *box) for name in self._origins))

    @property
    def complete(self) -> bool:
        return bool(self.attributes["complete"])

    @property
    def steps(self) -> int:
        return int(self.attributes["steps"])

    @property
    def bed(self) -> Array:
        return self.read("bed")

    @property
    def h(self) -> Array:
        return self.read("h")

    @property
    def u_mean(self) -> Array:
        return self.read("u_mean")

    @property
    def u_bed(self) -> Array:
        return self.read("u_bed")

    @property
    def alpha(self) -> Array:
        return self.read("alpha")

    @property
    def v_mean(self) -> Array:
        return self.read("v_mean")

    @property
    def v_bed(self) -> Array:
        return self.read("v_bed")

    @property
    def beta(self) -> Array:
        return self.read("beta")

    @property
    def pascal_per_speed_squared(self) -> float:
        """The impact pressure is this times |u|^2: the density, and in a scaled result times g L."""
        case = self.checkpoint["identity"]
        if "scale_length" in case:
            return float(case["density"]) * float(case["gravity"]) * float(case["scale_length"])
        return float(case["density"])

    def __repr__(self) -> str:
        cells, facts = " x ".join(map(str, self.mesh.shape[::-1])), self.attributes
        return (
            f"<Result {self.path}: N = {self.moments}, {cells} cells, {len(self.time)} snapshots to t = "
            f"{self.time[-1]:.6g}, {'complete' if self.complete else 'unfinished'}, runout "
            f"{facts['runout']:.6g}>"
        )

    def names(self, group: str) -> list[str]:
        """Of the gauges or of the sections."""
        if group not in self.units:
            raise InputError(f"{self.path} has no {group}; run the case with -{group}")
        return [name.decode() for name in self.read(f"{group}/name")]

    def to_xarray(self, group: str = "/") -> Any:
        """An xarray.Dataset of all that the file, or one of its groups, holds. It is read into memory."""
        try:
            import xarray
        except ImportError:
            raise InputError("to_xarray needs the package xarray; install it with pip") from None
        variables = {}
        with self._open() as file:
            if group not in file:
                raise InputError(f"{self.path} has no group {group!r}; run the case with -{group}")
            for name, item in file[group].items():
                if isinstance(item, h5py.Dataset):
                    axes = [axis[0].name.rpartition("/")[2] if len(axis) else name for axis in item.dims]
                    facts = {key: value for key, value in item.attrs.items() if not key.isupper()}
                    values = (
                        item.asstr()[()] if item.dtype == object else self.read(f"{group}/{name}".lstrip("/"))
                    )
                    variables[name] = axes, values, facts
        return xarray.Dataset(variables, attrs=self.attributes)

    def snapshot_at(self, time: float) -> int:
        """The index of the snapshot at `time`, which may be rounded to six digits."""
        nearest = int(np.argmin(abs(self.time - time)))
        if not np.isclose(self.time[nearest], time, rtol=1e-5, atol=0):
            raise InputError(
                f"{self.path} has no snapshot at t = {time:g}; the nearest is {self.time[nearest]:g}"
            )
        return nearest

    def velocity(
        self, zeta: ArrayLike, snapshot: int = -1, cells: Any = slice(None), component: str = "u"
    ) -> Array:
        """u or v as [cell, k] or [y, x, k] at the heights zeta[k]: 0 at the bed, 1 at the surface."""
        if component not in ("u", "v"):
            raise InputError(f'the component {component!r} is unknown; give "u" or "v"')
        index = (snapshot, *cells) if isinstance(cells, tuple) else (snapshot, cells)
        mean, moments = (
            self.read(f"{component}_mean", *index),
            self.read("alpha" if component == "u" else "beta", *index),
        )
        return np.concatenate([mean[..., None], moments], axis=-1) @ basis.values(self.moments, zeta).T
