"""Choose the map of a study that `plot` and `export` show: a probability, a quantile or one member's own."""

from collections.abc import Callable
from functools import partial

from ..arrays import Array
from ..errors import InputError
from ..io.study import Study
from ..mesh import Box
from .quantities import MapData


def study_map(
    study: Study, field: str | None, exceeds: float | None, quantile: float | None, member: int | None
) -> MapData:
    """Return the map of `field`, by default max_h, that one of the last three arguments asks for.

    That is the probability that the field `exceeds` a value, its `quantile` over the members, or its values
    in one `member`. Exactly one of them must be given.
    """
    name = field if field in study.maps else (field or "max_h").lower()
    label, unit = study.label(name), study.units[name]
    if sum(choice is not None for choice in (exceeds, quantile, member)) != 1:
        raise InputError(
            f"{study.path} is a study; give one of -exceeds VALUE, -quantile SHARE and -member NUMBER"
        )
    values: Callable[[Box], Array]
    if member:
        return MapData(f"{label} of member {member}", unit, partial(study.map, member, name))
    if exceeds is not None:
        limit = f"{exceeds:g}" + ("" if unit == "1" else f" {unit}")
        label, unit, values = (
            f"probability of {label} > {limit}",
            "",
            partial(study.probability, name, exceeds),
        )
    else:
        label = (
            f"envelope of {label}" if quantile == 1 else f"{100 * (quantile or 0):g} % quantile of {label}"
        )
        values = partial(study.quantile, name, quantile or 0.0)
    return MapData(label, unit, values, study.missing)
