"""Declare the options of the command `converge`, and build the case of each level of its study."""

import itertools
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..errors import InputError
from ..mesh import Box, Mesh, blocks
from ..reading.text.declare import as_text, option, options_of, read_table_options
from ..reading.text.entries import Entry
from ..reading.text.formula import Formula
from ..reading.text.values import POSITIVE, Several, Text, Whole
from .build import build_case
from .case import Case
from .options.run_options import MAX_CELLS, MAX_MOMENTS

_GROUP = "Options besides those of a run"
_FORMULA = Text("a formula in x, y and t")
_FIELD_NAMES = {"u": "u_mean", "v": "v_mean"}


@dataclass(frozen=True)
class ConvergenceOptions:
    """The options of `converge`, besides those of a run."""

    levels: tuple[int, ...] = option(
        _GROUP,
        Several(Whole(3, MAX_CELLS)),
        (),
        "The number of cells along x on each level. The numbers along y keep their ratio to these.",
    )
    moment_levels: tuple[int, ...] = option(
        _GROUP,
        Several(Whole(0, MAX_MOMENTS)),
        (),
        "The degree N on each level, for a study over the moments in place of -levels.",
    )
    exact_h: str | None = option(_GROUP, _FORMULA, None, "The exact solution for the depth.")
    exact_u: str | None = option(_GROUP, _FORMULA, None, "The exact solution for the mean velocity along x.")
    exact_u_bed: str | None = option(
        _GROUP, _FORMULA, None, "The exact solution for the velocity along x at the bed."
    )
    exact_alpha1: str | None = option(
        _GROUP,
        _FORMULA,
        None,
        "The exact solution for the first moment along x. The higher ones are -exact_alpha2 and so on.",
    )
    exact_v: str | None = option(
        _GROUP,
        _FORMULA,
        None,
        "The exact solution for the mean velocity along y. The bed velocity and the moments along y are "
        "-exact_v_bed, -exact_beta1 and so on.",
    )
    expect_order: float | None = option(
        _GROUP,
        POSITIVE,
        None,
        "The least order of convergence to accept. The command fails if the last L1 order of any field is "
        "lower.",
    )


CONVERGENCE_NAMES = (
    *options_of(ConvergenceOptions),
    *("exact_u_mean", "exact_v_mean", "exact_v_bed"),
    *(f"exact_{name}{i + 1}" for name in ("alpha", "beta") for i in range(MAX_MOMENTS)),
)


@dataclass(frozen=True)
class ExactField:
    """The exact solution for one field, as the formula of an option such as -exact_h."""

    entry: Entry
    formula: Formula

    def __call__(self, mesh: Mesh, box: Box, t: float) -> Array:
        """Return the exact values at the cell centres of `box` at time `t`, and refuse any not finite."""
        values = self.formula(**mesh.centres(box), t=t)
        for index in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f"{self.entry.label}: the formula gives {values[tuple(index)]} at {mesh.place(box, index)}; "
                "make it finite"
            )
        return values


@dataclass(frozen=True)
class ConvergenceStudy:
    """The cases of a convergence study from coarse to fine, and the exact fields to compare them with.

    `over_moments` is true if the levels differ in N, and false if they differ in their cells.
    """

    folder: Path
    cases: tuple[Case, ...]
    over_moments: bool
    exact: dict[str, ExactField]
    expect_order: float | None


def _check_levels(name: str, levels: list[int], has_exact: bool, expects_order: bool) -> None:
    needed = 1 + (not has_exact) + expects_order + (expects_order and levels[0] == 0)
    if len(set(levels)) < max(len(levels), needed):
        raise InputError(f"-{name}: give at least {needed} levels, all different")
    ratios = {fine / coarse for coarse, fine in itertools.pairwise(levels) if coarse}
    if name == "levels" and not has_exact and (len(ratios) > 1 or not ratios.pop().is_integer()):
        raise InputError(
            "-levels: with no exact solution, each must be the same whole multiple of the one before, "
            "as in 1000,2000,4000"
        )


def _finer_grid(base: Case, level: int, coarsest: int) -> list[Entry]:
    """Return the entries that keep the domain and the shape of the cells when -da_grid_x becomes `level`."""
    entries = [Entry("da_refine", "0")] if "da_refine" in base.given else []
    if base.mesh.dimensions == 2:
        rows = max(round(coarsest * base.mesh.shape[0] / base.mesh.shape[1]), 3)
        entries.append(Entry("da_grid_y", str(round(rows * level / coarsest)), "-levels"))
        entries += [Entry("domain", as_text(base.mesh.domain))] if not base.terrain else []
    return entries


def build_study(base: Case) -> ConvergenceStudy:
    """Check the options of `converge` that `base` was given, and return the study with a case per level."""
    options = read_table_options(ConvergenceOptions, base.given)
    if bool(options.levels) == bool(options.moment_levels):
        raise InputError("give either -levels 1000,2000,4000 or -moment_levels 1,2,4")
    if base.options.end_time is None:
        raise InputError("-end_time is missing; say when the levels are compared")
    if base.options.stop_at_rest:
        raise InputError("-stop_at_rest would end each level at another time; add -stop_at_rest false")
    exact = {}
    for name, entry in base.given.items():
        if match := re.fullmatch(r"exact_(\w+)", name):
            with entry.named_in_errors():
                if base.mesh.dimensions == 1 and match[1].startswith(("v", "beta")):
                    raise InputError("the case has one dimension; remove this")
                exact[_FIELD_NAMES.get(match[1], match[1])] = ExactField(
                    entry, Formula(entry.text, (*"xy"[: base.mesh.dimensions], "t"))
                )
    name, varied = ("levels", "da_grid_x") if options.levels else ("moment_levels", "moments")
    levels = sorted(options.levels or options.moment_levels)
    _check_levels(name, levels, bool(exact), options.expect_order is not None)
    folder = base.output if "output" in base.given else Path(f"{base.output.stem}_convergence")
    cases = []
    for level in levels:
        path = folder / f"{'cells' if options.levels else 'moments'}_{level}.h5"
        overrides = [Entry(varied, str(level), f"-{name}"), Entry("output", str(path))]
        if options.levels:
            overrides += _finer_grid(base, level, levels[0])
        cases.append(build_case([*base.given.values(), *overrides], CONVERGENCE_NAMES))
    for case, field in itertools.product(
        cases, exact.values()
    ):  # A bad formula must fail now, and not after hours of solving.
        for box in blocks(case.mesh.whole):
            field(case.mesh, box, base.options.end_time)
    return ConvergenceStudy(folder, tuple(cases), not options.levels, exact, options.expect_order)
