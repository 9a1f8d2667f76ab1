"""Choose the map of a study that `plot` and `export` show, such as a probability or a quantile."""

from collections.abc import Callable
from functools import partial

from ...arrays import Array
from ...errors import InputError
from ...io.study import Study
from ...mesh import Box
from ..quantities import MapData
from ..runs import return_periods, runs_of, runs_of_the_hazard, shortest_return_period


def study_map(
    study: Study,
    field: str | None,
    exceeds: float | None,
    quantile: float | None,
    member: int | str | None,
    by_return_period: bool = False,
    worst_member: bool = False,
) -> MapData:
    """Return the map of `field`, by default max_h, that one of the next three arguments asks for.

    That is the probability that the field `exceeds` a value, its `quantile` over the members, or its values
    in one `member`. Exactly one of them must be given. With `by_return_period`, the map shows the shortest
    return period at which the field exceeds the value. With `worst_member` in place of all these, it shows
    the number of the member that governs each cell.
    """
    name = field if field in study.maps else (field or "max_h").lower()
    label, unit = study.label(name), study.units[name]
    if sum(choice is not None for choice in (exceeds, quantile, member)) + worst_member != 1:
        raise InputError(
            f"{study.path} is a study; give one of -exceeds VALUE, -quantile SHARE, -member NAME and "
            f"-worst_member"
        )
    if by_return_period and exceeds is None:
        raise InputError("-return_period needs -exceeds, the value whose return period is mapped; give it")
    if worst_member:
        return MapData(
            f"member that governs the {label}", "member", partial(study.worst_member, name), study.missing
        )
    values: Callable[[Box], Array]
    if member is not None:
        chosen = study.member_called(str(member))
        return MapData(
            f"{label} of {chosen.name or f'member {chosen.number}'}",
            unit,
            partial(study.map, chosen.number, name),
        )
    if exceeds is not None:
        limit = (
            f"{exceeds / 1000:g} kPa"
            if unit == "Pa"
            else f"{exceeds:g}" + ("" if unit == "1" else f" {unit}")
        )
        if by_return_period:
            return_periods(runs := runs_of_the_hazard(study) if study.sizes_a_dam else runs_of(study))
            values = partial(shortest_return_period, runs, name, exceeds)
            return MapData(f"shortest return period of {label} > {limit}", "years", values, study.missing)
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
