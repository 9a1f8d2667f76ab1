"""Name a tracer's quantities, and reduce its layers to a depth mean, a bed or surface value, or a profile.

The maps, the pictures and the exports read the layers from a result, and pass them here.
"""

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..io.result import Result

#: Each tracer gives a quantity tracer_NAME with each of these endings, which has these words in its label.
ENDINGS = {"": "depth mean", "_bed": "at the bed", "_surface": "at the surface"}


def quantity_names(result: Result) -> list[str]:
    """Return the names of the three quantities of each tracer, such as tracer_fines_bed."""
    return [f"tracer_{name}{ending}" for name in result.tracers for ending in ENDINGS]


def split_name(quantity: str) -> tuple[str, str]:
    """Return the dataset of a quantity such as tracer_fines_bed, and its ending."""
    dataset = "_".join(quantity.split("_")[:2])
    return dataset, quantity.removeprefix(dataset)


def dataset_called(result: Result, field: str) -> str:
    """Return the dataset of the tracer that -field names, with or without tracer_ in front."""
    name = field.lower().removeprefix("tracer_")
    if name not in result.tracers:
        known = (
            f"give {' or '.join(result.tracers)}" if result.tracers else "run the case with a -tracer_NAME"
        )
        raise InputError(
            f"-field: this picture shows a tracer, and {result.path} has no tracer {field!r}; {known}"
        )
    return f"tracer_{name}"


def tracer_label(dataset: str) -> str:
    """Return the label of a tracer's axis or colour bar."""
    return f"fraction of {dataset.removeprefix('tracer_')}"


def summarised(layers: Array, ending: str) -> Array:
    """Return the depth mean, the lowest or the highest of the values [..., layer], as `ending` says."""
    return np.asarray(layers[..., 0 if ending == "_bed" else -1] if ending else layers.mean(axis=-1))


def at_heights(layers: Array, zeta: Array) -> Array:
    """Return the values [..., layer] at the heights `zeta`, interpolated between the layers' centres."""
    centres = (np.arange(layers.shape[-1]) + 0.5) / layers.shape[-1]
    return np.asarray(layers @ np.array([np.interp(zeta, centres, unit) for unit in np.eye(len(centres))]))
