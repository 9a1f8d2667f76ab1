"""Hold a field that Python gives as an array or a function, or that a result has recorded.

`field.py` makes such a source, `build_case` fits it to the grid, and the writers store it in their files.
"""

import hashlib
import math
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...arrays import Array
from ...errors import InputError
from ...mesh import Box, Mesh, grown, overlap, shape_of, within

#: This group of a result holds such fields, each under the name of its option.
GROUP = "input"
_HDF5 = b"\x89HDF"


def is_result(path: Path) -> bool:
    """Return whether the file starts with the signature of HDF5, as a result does."""
    try:
        with path.open("rb") as file:
            return file.read(len(_HDF5)) == _HDF5
    except (OSError, ValueError):
        return False


def _numbers(values: Any) -> Array:
    try:
        if np.iscomplexobj(values) or values is None:
            raise TypeError
        return np.array(np.ma.filled(np.ma.asarray(values, float), np.nan))
    except (TypeError, ValueError):
        raise InputError(
            f"got {type(values).__name__}, which is no array of real numbers; give one"
        ) from None


@dataclass(frozen=True, eq=False)
class CellValues:
    """A field with a value for each cell, from an array or a function in Python.

    The values are copied, so that no later change of the user's variables can alter a case.
    """

    values: Any  #: This is an array as [x] or [y, x], or a function until `on` has been called.
    margin: int = 0  #: The values cover this many cells beyond each side of the domain.
    spacing: tuple[float, float] = (0.0, 0.0)
    text = "the values from Python"

    @staticmethod
    def of(value: Any) -> "CellValues":
        """Return the field of a function, or of a copy of an array, in which masked values become NaN."""
        return CellValues(value if callable(value) else _numbers(value))

    @staticmethod
    def recorded(path: Path, name: str) -> "CellValues":
        """Read the values that the result or study at `path` has recorded for the option `name`."""
        import h5py

        try:
            with path.open("rb") as raw, h5py.File(raw, "r") as file:
                return CellValues(file[GROUP][name][()], int(file[GROUP][name].attrs["margin"]))
        except (OSError, KeyError):
            raise InputError(
                f"{path} has recorded no values of -{name} from Python; name another file"
            ) from None

    @property
    def shape(self) -> tuple[int, ...]:
        """Return the shape of the grid that the array is made for, or () for a function."""
        return () if callable(self.values) else tuple(count - 2 * self.margin for count in self.values.shape)

    def on(self, mesh: Mesh, margin: int = 0) -> "CellValues":
        """Return the field as an array on `mesh`.

        A function is called here, for the cell centres and `margin` cells beyond each side. An array must
        have the shape of the mesh.
        """
        if not callable(self.values):
            if self.shape != mesh.shape:
                raise InputError(
                    f"the array has the shape {self.shape}, and the grid {mesh.shape}; give a value for each "
                    "cell, as [x] or [y, x]"
                )
            return replace(self, spacing=mesh.spacing)
        centres = [
            np.array(at) for at in np.broadcast_arrays(*mesh.centres(grown(mesh.whole, margin)).values())
        ]
        try:
            with np.errstate(all="ignore"):
                values = np.array(np.broadcast_to(_numbers(self.values(*centres)), centres[0].shape))
        except Exception as error:
            raise InputError(
                f"the function gives {type(error).__name__}: {error}; let it take arrays of "
                f"{' and '.join('xy'[: mesh.dimensions])}, and return one of their shape"
            ) from error
        return CellValues(values, margin, mesh.spacing)

    @property
    def fingerprint(self) -> str:
        """Return a phrase with the checksum of the values, by which a restart recognises them."""
        digest = hashlib.sha256(np.nan_to_num(self.values + 0.0, nan=1e300).tobytes())
        return f"values with checksum {digest.hexdigest()[:12]}"

    def sample(self, mesh: Mesh, box: Box, outside: float = math.nan) -> Array:
        """Return the values at the cells of `box`, with `outside` where the array does not reach.

        The cells of `mesh` are the grid's, or whole multiples of them, which get the mean of their parts.
        """
        strides = [round(mesh.spacing[axis] / self.spacing[axis]) for axis in range(mesh.dimensions)][::-1]
        wanted = tuple(slice(part.start * k, part.stop * k) for part, k in zip(box, strides, strict=True))
        known = grown(tuple(slice(0, count) for count in self.shape), self.margin)
        values, shared = np.full(shape_of(wanted), outside), overlap(wanted, known)
        if 0 not in shape_of(shared):
            values[within(shared, wanted)] = self.values[within(shared, known)]
        groups = [size for pair in zip(shape_of(box), strides, strict=True) for size in pair]
        return np.asarray(values.reshape(groups).mean(axis=(1, 3)[: mesh.dimensions]))
