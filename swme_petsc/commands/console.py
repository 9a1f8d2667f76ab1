"""What a run prints: a header, progress, warnings and a summary."""

import contextlib
import math
import os
import sys
import time
from typing import Any, TextIO

from ..case.case import Case
from ..case.units import paper_numbers
from ..physics.friction import bed_limit
from ..solver.run.caller import Observer, Outcome
from ..version import __version__
from . import launcher


def say(text: str, stream: TextIO | None = None) -> None:
    with contextlib.suppress(OSError):  # A log on a full disk or a closed pipe must not end the run.
        print(text, file=stream or sys.stdout, flush=True)


def warn(message: str) -> None:
    say(f"warning: {message}", sys.stderr)


def _bed_limit(case: Case) -> str | None:
    coefficient, always = bed_limit(case.friction.bed, case.coefficients)
    if math.isinf(coefficient):
        return None
    effect = "which overrides the bed law" + ("" if always else " in fast or thin flow")
    return (
        f"            the bed stress is limited to the {coefficient:.4g} p that the bulk can bear, {effect}"
    )


def describe(case: Case, ranks: int) -> str:
    options, c = case.options, case.coefficients
    numbers = {"pressure coefficient": c.pressure, "downslope gravity": c.downslope}
    if case.scaled:
        numbers |= paper_numbers(options, case.law_parameters)
    lines = [
        f"swme-petsc {__version__} on {ranks} rank{'s' * (ranks > 1)}",
        f"  model     {options.model}, N = {options.moments}, slope {options.slope:g} degrees, "
        + ("scaled variables" if case.scaled else "SI units"),
        f"  friction  bed {case.bed_law.name}, bulk {case.bulk_law.name}",
        *filter(None, [_bed_limit(case)]),
        f"  grid      {case.cells} cells on [{options.domain[0]:g}, {options.domain[1]:g}], "
        f"ends {options.bc_left} and {options.bc_right}",
        f"  scheme    {options.scheme}, order {options.order}, {options.source} source, CFL {options.cfl:g}",
        "  derived   " + ", ".join(f"{name} = {value:.5g}" for name, value in numbers.items()),
        *(f"  input     {note}" for note in case.notes),
    ]
    return "\n".join(lines)


def summarise(case: Case, outcome: Outcome) -> str:
    figures = outcome.figures
    metres, speed = ("", "") if case.scaled else (" m", " m/s")
    initial, final, inflow = figures["initial_mass"], figures["final_mass"], figures["net_inflow"]
    error = (final - initial - inflow) / (max(initial, final) or 1.0)
    lines = [
        f"{outcome.reason} at t = {outcome.time:.6g} after {outcome.steps} steps",
        f"  mass      {initial:.10g} at first, {inflow:+.4g} through the ends, {final:.10g} now; "
        f"relative balance error {error:.1e}",
        f"  largest   depth {figures['max_depth']:.5g}{metres}, speed {figures['flow_speed']:.5g}{speed}",
    ]
    for label, front, runout in (
        ("x", "front_position", "runout"),
        ("horizontal distance", "front_distance", "horizontal_runout"),
    ):
        if not math.isnan(figures.get(runout, math.nan)):
            place = "gone" if math.isnan(figures[front]) else f"at {label} = {figures[front]:.6g}{metres}"
            lines.append(f"  front     {place}, {runout.replace('_', ' ')} {figures[runout]:.6g}{metres}")
    lines.append(f"  result    {case.output}" + "; continue it with -restart" * (not outcome.complete))
    return "\n".join(lines)


class Console(Observer):
    """A bar on a terminal; in a log, lines at growing intervals."""

    def __init__(self) -> None:
        super().__init__()
        self.clock_start = launcher.STARTED
        self._bar: Any = None
        self._next_look, self._pause = math.inf, 2.0

    def stop_requested(self) -> bool:
        return bool(launcher.signals_caught)

    def introduce(self, case: Case, ranks: int, continues_from: float | None) -> None:
        say(describe(case, ranks))
        if continues_from is not None:
            say(f"  restart   continuing {case.output} from t = {continues_from:.6g}")

    def started(self, case: Case, ranks: int, continues_from: float | None) -> None:
        self.introduce(case, ranks, continues_from)
        self._end, self._from, self._began = case.snapshot_times[-1], continues_from or 0.0, time.monotonic()
        self._next_look = self._began + self._pause
        if self._end and (sys.stderr.isatty() or os.environ.get("SWME_TERMINAL")):
            from tqdm import tqdm

            layout = "{percentage:3.0f}%|{bar}| t = {n:.4g} [{elapsed}<{remaining}]"
            self._bar = tqdm(
                total=self._end, initial=self._from, bar_format=layout, ncols=78, nrows=9, leave=False
            )
            self._next_look = self._began

    def warn(self, message: str) -> None:
        if self._bar is not None:
            self._bar.clear()
        warn(message)

    def advanced(self, reached: float, steps: int) -> None:
        now = time.monotonic()
        if now < self._next_look:
            return
        if self._bar is not None:
            self._bar.update(reached - self._bar.n)
            self._next_look = now + 0.1
        elif reached > self._from:
            left = (now - self._began) * (self._end - reached) / (reached - self._from)
            say(f"t = {reached:.6g} ({reached / self._end:.0%}), step {steps}, about {left:.0f} s left")
            self._pause = min(2 * self._pause, 300)
            self._next_look = now + self._pause

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
            self._bar = None
