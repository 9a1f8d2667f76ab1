"""Read the result file of one run. This needs neither PETSc nor MPI.

`run` and `load` return a `Result`. The commands, the analysis and a restart also read results through it.
"""

import functools
import json
import os
from typing import Any

import h5py
import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Array
from ..errors import InputError
from ..mesh import Box, blocks, hull, joined
from ..physics import basis
from .grid_file import EARLIER_LABELS, GridFile, declarations_in, table_of

FORMAT_VERSION = 5
SNAPSHOT_FIELDS = ("h", "u_mean", "u_bed", "alpha")
ACROSS_FIELDS = ("v_mean", "v_bed", "beta")
#: These say where the cells are, and what ground they have. They do not change in a run.
FIXED_DATASETS = ("x", "y", "bed", "distance", "elevation", "cos_theta", "crs", "input")
# Up to format 3, a dataset did not say whether it is a release or a source.
_EARLIER_ORIGINS = ("released_h", "inflow_h")
_DATASETS = ("x", "bed", "time", "max_h", "max_speed", "checkpoint/state", *SNAPSHOT_FIELDS)


class Result(GridFile):
    """The result of one run on disk, as `run` and `load` return it.

    Arrays are read from the file on each use, and `read` takes a part of one. Below, "cells" stands for the
    axis x, or for the axes y and x. `y`, `v_mean`, `v_bed` and `beta` exist only in two dimensions.

    Parameters
    ----------
    path : path
        The HDF5 file of the run.

    Attributes
    ----------
    time : ndarray
        The times of the snapshots.
    x, y : ndarray
        The coordinates of the cell centres.
    bed : ndarray
        The height of the bed above the plane, as [cells].
    h : ndarray
        The depth, as [time, cells].
    u_mean, v_mean, u_bed, v_bed : ndarray
        The mean velocity and the velocity at the bed, along x and along y, as [time, cells].
    alpha, beta : ndarray
        The moments 1 to N of the velocity along x and along y, as [time, cells, moment].
    moments : int
        The degree N of the velocity profile.
    attributes : dict
        The figures of the run, such as "runout", and its "options" and "warnings".
    maps : dict of str to str
        The label of each map that the run made, such as "max_pressure", by the name that `read` takes.
    tables : dict of str to PlaceTable
        The declaration of each table of places, by the name that `table` takes.
    mesh : Mesh
        The grid, with its `shape`, `domain`, `spacing` and coordinate system `crs`.
    tracers : list of str
        The NAME of each dataset "tracer_NAME", which is indexed as [time, cells, layer] from the bed up.
    units : dict of str to str
        The unit of each dataset.
    steps : int
        The number of time steps.
    complete : bool
        Whether the run has reached its end.

    Raises
    ------
    InputError
        The file is missing, damaged, not the result of one run, or of a newer format.

    Examples
    --------
    >>> result = load("dam_break.h5")
    >>> runout, last_depths = result.attributes["runout"], result.h[-1]
    """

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
            self._progress_text = file["checkpoint"].attrs["progress"]
            self.time: Array = file["time"][:]
            self.mesh, self.moments = self._mesh_of(file), int(file["alpha"].shape[-1])
            items = dict(file.items())
            made = {
                name: item.attrs
                for name, item in items.items()
                if getattr(item, "shape", None) == self.mesh.shape
                and not (name in (*FIXED_DATASETS, *SNAPSHOT_FIELDS, *ACROSS_FIELDS) or item.is_scale)
            }
            labels = {
                name: facts.get("map_label", EARLIER_LABELS.get(name, facts["long_name"]))
                for name, facts in made.items()
            }
            has_layers = [
                name for name, item in items.items() if getattr(item, "ndim", 0) == self.mesh.dimensions + 2
            ]
            self.tracers = [name.removeprefix("tracer_") for name in has_layers if name.startswith("tracer_")]
            self.tables = declarations_in(file)
            self.maps = {name: label for name, label in labels.items() if label}
            self._origins = [
                name for name, facts in made.items() if facts.get("role", name in _EARLIER_ORIGINS)
            ]
        self.cells = self.mesh.cells

    def _is_unchanged(self, file: h5py.File) -> bool:
        return bool(file["checkpoint"].attrs["progress"] == self._progress_text)

    def release(self, box: Box) -> Array:
        """Return the initial depth at the cells of `box`, plus the depth released or fed in later.

        Secondary slabs and entrained material do not count.
        """
        return np.asarray(self.read("h", 0, *box) + sum(self.read(name, *box) for name in self._origins))

    def deposit(self, box: Box = ()) -> Array:
        """Return the last depth at all cells, or at those of `box`, plus what a forest has stopped."""
        return self.read("h", -1, *box) + (
            self.read("detrained_h", *box) if "detrained_h" in self.units else 0.0
        )

    @property
    def window(self) -> Box:
        """Return the cells that the run held. Only for a member of a study are these not all."""
        ends = self.checkpoint["progress"].get("records", {}).get("window")
        return tuple(slice(*part) for part in ends) if ends else self.mesh.whole

    @functools.cached_property
    def reach(self) -> Box:
        """Return the box of the cells that the flow reached, which may be empty."""
        found = [hull(box, self.read("max_h", *box) > 0) for box in blocks(self.window, 2**20)]
        return joined(list(filter(None, found)) or [tuple(slice(0, 0) for _ in self.mesh.shape)])

    @property
    def complete(self) -> bool:
        """Return whether the run has reached its end, and has not stopped early or failed."""
        return bool(self.attributes["complete"])

    @property
    def steps(self) -> int:
        """Return the number of time steps that the run has made."""
        return int(self.attributes["steps"])

    @property
    def bed(self) -> Array:
        """Return the height of the bed above the plane, as [x] or [y, x]."""
        return self.read("bed")

    @property
    def h(self) -> Array:
        """Return the depth, as [time, x] or [time, y, x]."""
        return self.read("h")

    @property
    def u_mean(self) -> Array:
        """Return the mean velocity along x, as [time, x] or [time, y, x]."""
        return self.read("u_mean")

    @property
    def u_bed(self) -> Array:
        """Return the velocity along x at the bed, as [time, x] or [time, y, x]."""
        return self.read("u_bed")

    @property
    def alpha(self) -> Array:
        """Return the moments of the velocity along x, as [time, x, moment] or [time, y, x, moment]."""
        return self.read("alpha")

    @property
    def v_mean(self) -> Array:
        """Return the mean velocity along y, as [time, y, x]."""
        return self.read("v_mean")

    @property
    def v_bed(self) -> Array:
        """Return the velocity along y at the bed, as [time, y, x]."""
        return self.read("v_bed")

    @property
    def beta(self) -> Array:
        """Return the moments of the velocity along y, as [time, y, x, moment]."""
        return self.read("beta")

    @property
    def pascal_per_speed_squared(self) -> float:
        """Return the factor that turns |u|^2 into the impact pressure in Pa.

        It is the density, and in a scaled result the density times g L.
        """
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
        """Read the names of the gauges, the sections, the walls or the dams.

        Parameters
        ----------
        group : str
            The group that holds their readings, which is "gauges", "sections", "walls" or "dams".

        Returns
        -------
        list of str
            The names, in the order of the second axis of the readings.

        Raises
        ------
        InputError
            The run had no such group.

        Examples
        --------
        >>> depths = dict(zip(result.names("gauges"), result.read("gauges/h").T))
        """
        if group not in self.units:
            raise InputError(f"{self.path} has no {group}; run the case with -{group}")
        return [name.decode() for name in self.read(f"{group}/name")]

    def datasets_of(self, group: str) -> list[str]:
        """Return the names of the datasets in a group such as "gauges", or [] if there is none."""
        with self._open() as file:
            return list(file.get(group, ()))

    def table(self, group: str) -> dict[str, Any]:
        """Read the figures that have one value for each place, such as the peaks at the gauges.

        Parameters
        ----------
        group : str
            A name in `tables`, such as "gauges", "walls" or "dams".

        Returns
        -------
        dict
            The columns by name, among them "name". It is empty if the run has no such group.

        Examples
        --------
        >>> walls = result.table("walls")
        >>> loads = dict(zip(walls["name"], walls["max_force"]))
        """
        with self._open() as file:
            found = table_of(file[group]) if group in file else {}
        if group == "gauges" and found and "max_h" not in found:  # Older files have only the readings.
            h, means = self.read("gauges/h"), ("u_mean", "v_mean")[: self.mesh.dimensions]
            speed = np.linalg.norm([self.read(f"gauges/{name}") for name in means], axis=0)
            found |= {
                "max_h": h.max(0),
                "max_speed": speed.max(0),
                "max_pressure": self.read("gauges/pressure").max(0),
            }
        return found

    def to_xarray(self, group: str = "/") -> Any:
        """Read all datasets of the file, or of one of its groups, into memory as an xarray dataset.

        Parameters
        ----------
        group : str, optional
            A group such as "gauges" or "sections". The default is the top level, without its groups.

        Returns
        -------
        xarray.Dataset
            The arrays with their coordinates and units, and the attributes of the run.

        Raises
        ------
        InputError
            The package xarray is not installed, or the file has no such group.

        Examples
        --------
        >>> last_depths = result.to_xarray().h.isel(time=-1)
        """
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
        """Find the snapshot that was stored at a given time.

        Parameters
        ----------
        time : float
            The time of the snapshot, which may be rounded to six digits.

        Returns
        -------
        int
            The index of the snapshot along the time axis.

        Raises
        ------
        InputError
            There is no snapshot at that time. The message names the nearest.

        Examples
        --------
        >>> depths = result.h[result.snapshot_at(0.5)]
        """
        nearest = int(np.argmin(abs(self.time - time)))
        if not np.isclose(self.time[nearest], time, rtol=1e-5, atol=0):
            raise InputError(
                f"{self.path} has no snapshot at t = {time:g}; the nearest is {self.time[nearest]:g}"
            )
        return nearest

    def velocity(
        self, zeta: ArrayLike, snapshot: int = -1, cells: Any = slice(None), component: str = "u"
    ) -> Array:
        """Evaluate the velocity profile at given heights within the flow.

        Parameters
        ----------
        zeta : array_like
            The heights as shares of the depth: 0 is the bed, and 1 is the surface.
        snapshot : int, optional
            The index of the snapshot. The default is the last.
        cells : int or slice or tuple, optional
            The cells, as an index into [x] or [y, x]. The default is all cells.
        component : {"u", "v"}, optional
            The velocity along x, which is the default, or in two dimensions that along y.

        Returns
        -------
        ndarray
            The velocity as [x, k] or [y, x, k], where k is the index into `zeta`.

        Raises
        ------
        InputError
            The component is unknown, or it is "v" in one dimension.

        Examples
        --------
        >>> u = result.velocity([0, 0.5, 1], result.snapshot_at(0.5))
        """
        if component not in ("u", "v"):
            raise InputError(f'the component {component!r} is unknown; give "u" or "v"')
        index = (snapshot, *cells) if isinstance(cells, tuple) else (snapshot, cells)
        mean, moments = (
            self.read(f"{component}_mean", *index),
            self.read("alpha" if component == "u" else "beta", *index),
        )
        return np.concatenate([mean[..., None], moments], axis=-1) @ basis.values(self.moments, zeta).T
