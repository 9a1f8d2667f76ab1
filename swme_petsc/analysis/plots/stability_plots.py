"""Draw the waves on a steady uniform flow, and its states against a varied option, for `equilibrium`."""

from collections.abc import Sequence

import numpy as np
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from ...arrays import Array
from ...physics.equilibrium import Equilibrium
from .plot_basics import as_label

#: These are the verdicts on a state, with the look of its marker.
_MARKERS = {
    "stable": dict(marker="o", color="tab:blue"),
    "roll waves": dict(marker="^", color="tab:orange"),
    "unstable": dict(marker="o", color="tab:red", markerfacecolor="none"),
    "one of a family": dict(marker="s", color="grey"),
}


def verdict_on(state: Equilibrium) -> str:
    """Return whether a state is stable, breaks into roll waves, or is unstable even as a uniform one."""
    if not state.stability:
        return "one of a family"
    return (
        "unstable" if not state.stability.stable else "roll waves" if state.stability.roll_waves else "stable"
    )


def _unit(unit: str, is_scaled: bool) -> str:
    return f" [{'scaled' if is_scaled else unit}]"


def waves_figure(state: Equilibrium, wavenumbers: Array, is_scaled: bool) -> Figure:
    """Plot the growth rate and the speed of the leading wave against the wavenumber."""
    figure = Figure(figsize=(7, 5.5), layout="constrained")
    of_rate, of_speed = figure.subplots(2, sharex=True)
    of_rate.semilogx(wavenumbers, state.growth_rates(wavenumbers))
    of_rate.axhline(0, color="black", linewidth=0.8)
    of_rate.set_ylabel("growth rate" + _unit("1/s", is_scaled))
    of_speed.semilogx(wavenumbers, state.wave_speeds(wavenumbers), label="wave")
    of_speed.axhline(state.velocities[0], color="grey", linestyle="--", label="mean velocity")
    of_speed.set(xlabel="wavenumber" + _unit("1/m", is_scaled), ylabel="speed" + _unit("m/s", is_scaled))
    of_speed.legend()
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    return figure


def diagram_figure(
    option: str,
    values: Sequence[float],
    states: Sequence[Sequence[Equilibrium]],
    wavenumbers: Array,
    is_scaled: bool,
) -> Figure:
    """Plot the branches, the Froude numbers and the growth rates against the `values` of an option.

    `states` holds all equilibria at each value. The last two panels are those of the first of them.
    """
    figure = Figure(figsize=(7, 9), layout="constrained")
    branches, froudes, rates = figure.subplots(3, sharex=True)
    pairs = [
        (value, state) for value, own in zip(values, states, strict=True) for state in own if state.exists
    ]
    for verdict, style in _MARKERS.items():
        if points := [(value, state.velocities[0]) for value, state in pairs if verdict_on(state) == verdict]:
            branches.plot(*np.transpose(points), linestyle="", markersize=4, label=verdict, **style)
    branches.set_ylabel("mean velocity" + _unit("m/s", is_scaled))
    for name, label in (("froude", "of the flow"), ("critical_froude", "above which long waves grow")):
        froudes.plot(values, [getattr(own[0].stability, name, np.nan) for own in states], ".-", label=label)
    froudes.set_ylabel("Froude number")
    growth = np.transpose(
        [own[0].growth_rates(wavenumbers) if own[0].stability else np.nan * wavenumbers for own in states]
    )
    largest = np.nanmax(growth, initial=0.0) or -np.nanmin(growth, initial=-1.0)
    image = rates.pcolormesh(
        values, np.log10(wavenumbers), growth, cmap="RdBu_r", norm=CenteredNorm(0, largest), shading="nearest"
    )
    if min(growth.shape) > 1 and np.nanmax(growth, initial=0.0) > 0 > np.nanmin(growth, initial=0.0):
        rates.contour(values, np.log10(wavenumbers), growth, [0.0], colors="black", linewidths=1)
    figure.colorbar(image, label="growth rate" + _unit("1/s", is_scaled), extend="min")
    rates.set(xlabel=as_label(f"-{option}"), ylabel="log10 of the wavenumber" + _unit("1/m", is_scaled))
    for axes in (branches, froudes):
        axes.legend(fontsize="small")
        axes.grid(alpha=0.3)
    return figure
