"""Implement the command `equilibrium`, which gives the steady uniform flows of a case and their waves."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

import numpy as np
from matplotlib.figure import Figure

from ..analysis.exports.csv_text import write_rows
from ..analysis.plots.plot_basics import save
from ..analysis.plots.stability_plots import diagram_figure, verdict_on, waves_figure
from ..arrays import Array
from ..case.build import build_case
from ..case.case import Case
from ..errors import InputError
from ..physics.equilibrium import Equilibrium
from ..physics.stability import Stability
from ..reading.text.declare import help_text, option, options_of, read_table_options
from ..reading.text.entries import Entry
from ..reading.text.option_files import collect
from ..reading.text.values import POSITIVE, Real, Several, Whole
from ..studies.distributions import Distribution
from ..studies.options import VARY
from . import DONE
from .arguments import output_file
from .console import warn

_GROUP = "Options besides those of a run"
_ENDINGS = (".csv", ".png", ".pdf", ".svg")
_WAVE_COLUMNS = ("wavenumber", "wavelength", "growth_rate", "wave_speed")
_STATE_COLUMNS = (
    "stability",
    "u_mean",
    "froude",
    "critical_froude",
    "largest_growth_rate",
    "fastest_wavelength",
)


@dataclass(frozen=True)
class EquilibriumOptions:
    """The options of `equilibrium`, besides those of a run."""

    depth: float | None = option(
        _GROUP, POSITIVE, None, "The depth h of the flow, in the case's units. It must be given, or varied."
    )
    wavenumbers: tuple[float, ...] = option(
        _GROUP,
        Several(POSITIVE),
        (),
        "The values of 2 pi over the wavelength. By default they span five decades.",
    )
    members: int = option(_GROUP, Whole(2, 1000), 50, "The number of values of the varied option.")


HELP = f"""\
usage: swme-petsc equilibrium -options_file FILE -depth H [-vary_slope 'uniform(20,35)'] [-output waves.png]

Prints every steady uniform state on the plane for the case's slope, laws and N, with its stability and the
growth of waves on it, or why there is none. The bed, the grid and the initial state play no part.
-output writes those waves as a .csv table, or as a .png, .pdf or .svg picture.
One -vary_NAME, such as -vary_depth, gives a stability diagram with all branches in their place. It takes
uniform(a,b), loguniform(a,b) or values(a,b,...), and the picture is equilibrium.png by default.
{help_text(EquilibriumOptions)}"""


def _wave_rows(state: Equilibrium, wavenumbers: Array) -> list[list[float]]:
    columns = (
        wavenumbers,
        2 * np.pi / wavenumbers,
        state.growth_rates(wavenumbers),
        state.wave_speeds(wavenumbers),
    )
    return list(np.transpose(columns).tolist())


def _wave_lines(stability: Stability, metres: str, rate: str) -> Iterator[str]:
    yield "waves along x " + ("grow into roll waves" if stability.roll_waves else "do not grow")
    if math.isfinite(critical := stability.critical_froude):
        yield f"  the Froude number is {stability.froude:.6g}"
        yield f"  long waves grow above the critical Froude number {critical:.6g}"
    elif critical > 0:
        yield f"  the Froude number is {stability.froude:.6g}, and long waves grow at none"
    if stability.is_ill_posed:
        yield "  the equations are not hyperbolic here, so short waves grow without a bound; use -model hswme"
    elif stability.roll_waves:
        length = stability.fastest_wavelength
        largest = stability.leading_modes(2 * np.pi / length if length else 100 * stability.wavenumbers[-1])[
            0
        ]
        which = (
            f"the fastest-growing wavelength is {length:.6g}{metres}, with"
            if length
            else "no wavelength is the fastest-growing, as ever shorter waves approach"
        )
        yield f"  {which} the growth rate {largest:.6g}{rate}"


def _state_lines(case: Case, depth: float, state: Equilibrium, wavenumbers: Sequence[float]) -> Iterator[str]:
    metres, speed, rate = ("", "", "") if case.scaled else (" m", " m/s", " 1/s")
    zeta = np.linspace(0, 1, 11)
    profile = state.velocity(zeta)
    values = {"u_mean": state.velocities[0], "u_bed": profile[0], "u_surface": profile[-1]}
    values |= {f"alpha{i}": value for i, value in enumerate(state.velocities[1:], 1)}
    yield f"steady uniform state at depth {depth:g}{metres}: {state.description}"
    yield from (f"  {name:<10} {value:.12g}{speed}" for name, value in values.items())
    if (stability := state.stability) and math.isinf(stability.growth_rate):
        yield "stable: static friction holds it"
    elif stability:
        verdict = "linearly stable" if stability.stable else "not linearly stable"
        yield f"{verdict} as a uniform state: the largest growth rate is {stability.growth_rate:.6g}{rate}"
        if stability.stable:
            yield from _wave_lines(stability, metres, rate)
            yield "".join(f"{name:>14}" for name in _WAVE_COLUMNS)
            for row in _wave_rows(state, np.array(wavenumbers or stability.wavenumbers[::10])):
                yield "".join(f"{value:14.6g}" for value in row)
    yield "  zeta  u"
    yield from (f"  {height:4.1f}  {u:.8g}" for height, u in zip(zeta, profile, strict=True))


def _case_of(entries: Sequence[Entry]) -> tuple[Case, EquilibriumOptions, float]:
    case = build_case(entries, options_of(EquilibriumOptions))
    ours = {name: entry for name, entry in case.given.items() if name not in case.law_parameters}
    options = read_table_options(EquilibriumOptions, ours)
    if options.depth is None:
        raise InputError("-depth is missing; give the depth of the layer")
    return case, options, options.depth


def _print_remarks(case: Case) -> None:
    for warning in case.warnings:
        warn(warning)
    if case.terrain or case.options.bed.strip() != "0":
        warn(f"the bed plays no part: this is the flow on the plane of -slope {case.options.slope:g}")
    if case.options.in_plane_stress:
        warn("-in_plane_stress plays no part here, although it damps short waves in a run")
    for note in case.notes:
        print(note)


def _write(
    case: Case,
    output: Path,
    names: Sequence[str],
    rows: Sequence[Sequence[object]],
    figure: Callable[[], Figure],
) -> None:
    with output_file(output, case.options.overwrite) as draft:
        if output.suffix.lower() == ".csv":
            write_rows(draft, names, rows)
        else:
            save(figure(), draft, output.suffix[1:].lower())
    print(f"wrote {output}")


def _one_case(entries: Sequence[Entry], output: Path | None) -> None:
    case, options, depth = _case_of(entries)
    _print_remarks(case)
    first, *others = case.equilibria(depth)
    if not first.exists:
        print(f"no steady uniform flow exists: {first.description}")
    elif others:
        print(
            f"there are {1 + len(others)} steady states: "
            + "; ".join(f"{item.description} ({verdict_on(item)})" for item in (first, *others))
        )
    for state in (first, *others):
        if state.exists:
            print("\n".join(_state_lines(case, depth, state, options.wavenumbers)))
    if output:
        wavenumbers = np.array(options.wavenumbers or (first.stability or Stability(0, False)).wavenumbers)
        _write(
            case,
            output,
            _WAVE_COLUMNS,
            _wave_rows(first, wavenumbers),
            lambda: waves_figure(first, wavenumbers, case.scaled),
        )


def _state_row(state: Equilibrium) -> list[object]:
    if not (stability := state.stability):
        return [verdict_on(state) if state.exists else "no steady flow", *[""] * 5]
    largest = max(stability.leading_modes(stability.wavenumbers)[0].max(), stability.growth_rate)
    figures = (
        state.velocities[0],
        stability.froude,
        stability.critical_froude,
        largest,
        stability.fastest_wavelength,
    )
    return [verdict_on(state), *("" if math.isnan(value) else float(value) for value in figures)]


def _diagram(entries: Sequence[Entry], varied: Distribution, output: Path) -> None:
    if varied.kind == "normal":
        raise InputError(f"{varied.entry.label}: a diagram needs a range; give uniform(a,b)")
    case, options, _ = _case_of([*entries, varied.entry_of(varied.value_at(0.0))])
    texts = (
        varied.arguments
        if varied.kind == "values"
        else map(varied.value_at, np.linspace(0, 1, options.members).tolist())
    )
    with varied.entry.named_in_errors():
        by_value = dict(sorted((Real().parse(text), text) for text in texts))
    _print_remarks(case)
    states = []
    for text in by_value.values():
        own, _, depth = _case_of([*entries, varied.entry_of(text)])
        states.append(own.equilibria(depth))
    if not any(own[0].exists for own in states):
        raise InputError(
            f"{varied.entry.label}: no value has a steady flow, as {states[0][0].description}; change the "
            f"range"
        )
    names = varied.name, *_STATE_COLUMNS
    rows = [[value, *_state_row(state)] for value, own in zip(by_value, states, strict=True) for state in own]
    for row in (names, *rows):
        print("".join(f"{cell:>20}" if isinstance(cell, str) else f"{cell:20.6g}" for cell in row))
    spans = [
        own[0].stability.wavenumbers[[0, -1]]
        for own in states
        if own[0].stability and own[0].stability.froude
    ]
    lowest, highest = np.median(spans, axis=0) if spans else (0.01, 1000.0)
    wavenumbers = np.array(sorted(options.wavenumbers) or np.geomspace(lowest, highest, 101))
    _write(
        case,
        output,
        names,
        rows,
        lambda: diagram_figure(varied.name, list(by_value), states, wavenumbers, case.scaled),
    )


def main(arguments: Sequence[str]) -> int:
    """Print the steady uniform flows and their stability, and return the exit status."""
    entries = list(collect(arguments))
    given = {entry.name: entry for entry in entries}
    varied = [entry for name, entry in given.items() if name.startswith(VARY)]
    if varied[1:]:
        raise InputError(
            f"{varied[1].label}: a diagram varies one option, and {varied[0].label} is that; remove one"
        )
    # An options file may name the result of its run, which is not meant here.
    text = given["output"].text if "output" in given else ""
    output = Path(text).expanduser() if PurePath(text).suffix.lower() in _ENDINGS else None
    entries = [entry for entry in entries if not entry.name.startswith(VARY)]
    if varied:
        _diagram(entries, Distribution.read(varied[0]), output or Path("equilibrium.png"))
    else:
        _one_case(entries, output)
    return DONE
