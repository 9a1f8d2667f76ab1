"""Print the header, the progress, the warnings and the summary of a run.

`run` and `converge` report through `Console`, and the other commands use `say` and `warn`.
"""

import contextlib
import math
import os
import sys
import time
from typing import Any, TextIO

from ..case.case import Case
from ..case.events import series_lines
from ..case.units import paper_numbers
from ..physics.friction import bed_limit
from ..solver.run.reporter import Outcome, Reporter
from ..version import __version__
from . import launcher


def say(text: str, stream: TextIO | None = None) -> None:
    """Print a line at once, by default on standard output, and ignore a failure to do so."""
    with contextlib.suppress(OSError):  # A log on a full disk or a closed pipe must not end the run.
        # The line and its end go out together, so that `mpiexec` cannot put another line between them.
        print(f"{text}\n", end="", file=stream or sys.stdout, flush=True)


def warn(message: str) -> None:
    """Print a warning on standard error."""
    say(f"warning: {message}", sys.stderr)


def _bed_limit(case: Case) -> str | None:
    """Return the header's line on how the bulk limits the bed stress, or something false if it does not."""
    if case.varying_parameters:
        return (
            "            the bed stress is limited to what the bulk can bear"
            if case.friction.bed.limited
            else ""
        )
    coefficient, always = bed_limit(case.friction.bed, case.coefficients)
    if math.isinf(coefficient):
        return None
    effect = "which overrides the bed law" + ("" if always else " in fast or thin flow")
    return (
        f"            the bed stress is limited to the {coefficient:.4g} p that the bulk can bear, {effect}"
    )


def describe(case: Case, ranks: int) -> str:
    """Return the header of a run, which lists its model, friction, grid, scheme and notes on the input."""
    options, c = case.options, case.coefficients
    numbers = {"pressure coefficient": c.pressure, "downslope gravity": c.downslope}
    ground, mesh = f"slope {options.slope:g} degrees", case.mesh
    if case.elevation:
        ground = "following the ground" + (
            " without the centrifugal force" if not options.centrifugal else ""
        )
        ground += ", hydrostatic in vertical columns" if case.has_vertical_columns else ""
        numbers = dict(zip(("dx", "dy")[: mesh.dimensions], mesh.spacing, strict=False))
        numbers |= {"curvature length": options.curvature_length or 0.0} if options.centrifugal else {}
    extent = " x ".join(
        f"[{low:.9g}, {high:.9g}]" for low, high in zip(mesh.domain[::2], mesh.domain[1::2], strict=True)
    )
    *kinds, last_kind = case.boundaries.values()
    if case.scaled:
        numbers |= paper_numbers(
            options, {name: value for name, value in case.law_parameters.items() if isinstance(value, float)}
        )
    bulk = case.bulk_law.name
    if case.has_slip_ratio:
        slip = case.law_parameters["slip_ratio"]
        bulk += f", slip ratio {slip:g}" if isinstance(slip, float) else ", with a field of the slip ratio"
    lines = [
        f"swme-petsc {__version__} on {ranks} {'ranks' if ranks > 1 else 'rank'}",
        f"  model     {options.model}, N = {options.moments}, {ground}, "
        + ("scaled variables" if case.scaled else "SI units"),
        f"  friction  bed {case.bed_law.name}, bulk {bulk}",
        *filter(None, [_bed_limit(case)]),
        f"  grid      {' x '.join(map(str, mesh.shape[::-1]))} cells on {extent}, "
        f"boundaries {', '.join(kinds)} and {last_kind}",
        f"  scheme    {options.scheme}, order {options.order}, {options.source} source, CFL {options.cfl:g}",
        "  derived   " + ", ".join(f"{name} = {value:.5g}" for name, value in numbers.items()),
        *(f"  preset    {item.option} {item.value} ({item.source})" for item in case.choices),
        *(f"  input     {note}" for note in case.notes),
        *(f"  series    {line}" for line in series_lines(case)),
    ]
    return "\n".join(lines)


def summarise(case: Case, outcome: Outcome) -> str:
    """Return the summary of a run: why it ended, its mass balance, its peaks, its front and its file."""
    figures = outcome.figures
    metres, speed = ("", "") if case.scaled else (" m", " m/s")
    initial, final, inflow = figures["initial_mass"], figures["final_mass"], figures["net_inflow"]
    added = "".join(
        f"{sign * figures[name]:+.6g} {name.removesuffix('_mass')}, "
        for name, sign in outcome.added_masses.items()
    )
    lines = [
        f"{outcome.reason} at t = {outcome.time:.6g} after {outcome.steps} steps",
        f"  mass      {initial:.10g} at first, {inflow:+.4g} through the boundaries, {added}"
        f"{final:.10g} now; relative balance error {outcome.balance_error:.1e}",
        f"  largest   depth {figures['max_depth']:.5g}{metres}, speed {figures['flow_speed']:.5g}{speed}",
    ]
    fronts = [
        ("x", "front_position", "runout"),
        ("horizontal distance", "front_distance", "horizontal_runout"),
    ]
    for label, front, runout in fronts if case.terrain and not case.space.two_d else fronts[:1]:
        if not math.isnan(figures.get(runout, math.nan)):
            place = "gone" if math.isnan(figures[front]) else f"at {label} = {figures[front]:.6g}{metres}"
            if "front_y" in figures:
                place = f"furthest at x = {figures[front]:.8g}, y = {figures['front_y']:.8g}{metres}"
            lines.append(f"  front     {place}, {runout.replace('_', ' ')} {figures[runout]:.6g}{metres}")
    lines += [f"  {line}" for line in outcome.reports]
    lines.append(
        f"  result    {case.output}" + ("; continue it with -restart" if not outcome.complete else "")
    )
    return "\n".join(lines)


def progress_bar(count_format: str, start: float, end: float) -> Any:
    """Return a progress bar that shows its count in this format of tqdm, or None if there is no terminal."""
    if not (end and (sys.stderr.isatty() or os.environ.get("SWME_TERMINAL"))):
        return None
    from tqdm import tqdm

    layout = "{percentage:3.0f}%|{bar}| " + count_format + " [{elapsed}<{remaining}]"
    return tqdm(total=end, initial=start, bar_format=layout, ncols=78, nrows=9, leave=False)


class Console(Reporter):
    """The reporter of the command line, which shows a progress bar on a terminal.

    In a log, it prints lines of progress at growing intervals instead.
    """

    def __init__(self) -> None:
        super().__init__()
        self.clock_start = launcher.STARTED
        self._bar: Any = None
        self._next_look, self._pause = math.inf, 2.0

    def stop_requested(self) -> bool:
        """Return whether this process has caught a signal to stop."""
        return bool(launcher.signals_caught)

    def has_stepped(self) -> None:
        """Tell the job script that this job has made a step."""
        launcher.report_status("stepped")

    def introduce(self, case: Case, ranks: int, continues_from: float | None) -> None:
        """Print the header, and the time `continues_from` if the run is a restart."""
        say(describe(case, ranks))
        if continues_from is not None:
            say(f"  restart   continuing {case.output} from t = {continues_from:.6g}")

    def started(self, case: Case, ranks: int, continues_from: float | None) -> None:
        """Print the header, and start to show the progress."""
        self.introduce(case, ranks, continues_from)
        self._end, self._from, self._began = case.snapshot_times[-1], continues_from or 0.0, time.monotonic()
        self._next_look = self._began + self._pause
        self._bar = progress_bar("t = {n:.4g}", self._from, self._end)
        if self._bar is not None:
            self._next_look = self._began

    def warn(self, message: str) -> None:
        """Print a warning, after clearing the progress bar from its line."""
        if self._bar is not None:
            self._bar.clear()
        warn(message)

    def advanced(self, reached: float, steps: int) -> None:
        """Show that the run has reached the simulated time `reached`, if an update is due."""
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
        """Remove the progress bar, if there is one."""
        if self._bar is not None:
            self._bar.close()
            self._bar = None
