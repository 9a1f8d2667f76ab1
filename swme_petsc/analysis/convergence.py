"""Measure the errors and the observed orders of convergence of a series of results.

The command `converge` calls this. It compares the last snapshots, and reads them a piece at a time.
"""

import csv
import itertools
import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..arrays import Array
from ..io.result import Result
from ..mesh import PIECE, Box, Mesh, blocks, shape_of
from .tracer_values import summarised

NORMS = ("L1", "L2", "max")

Reference = Callable[[Box], Array]
Exact = Callable[[Mesh, Box, float], Array]


@dataclass(frozen=True)
class Row:
    """The error of one field in one norm, at one level of a convergence study.

    `cells` counts the cells along x, `seconds` is the run's solve time, and `moments` is its number of
    moments.
    """

    cells: int
    field: str
    norm: str
    error: float
    order: float  #: The observed order is NaN on the first level, and where the error is only rounding.
    seconds: float
    moments: int


def _field(result: Result, name: str, box: Box) -> Array:
    if name.startswith("tracer_"):  # A fraction has no value on dry ground, so we take the tracer's depth.
        return np.asarray(result.read("h", -1, *box) * summarised(result.read(name, -1, *box), ""))
    if not (match := re.fullmatch(r"(alpha|beta)(\d+)", name)):
        return result.read(name, -1, *box)
    if int(match[2]) > result.moments:
        return np.zeros(shape_of(box))
    return result.read(match[1], -1, *box)[..., int(match[2]) - 1]


def _from_formula(result: Result, exact: Exact) -> Reference:
    return lambda box: exact(result.mesh, box, float(result.time[-1]))


def _from_finer(result: Result, finer: Result, name: str) -> Reference:
    ratio = finer.mesh.shape[0] // result.mesh.shape[0]

    def means(box: Box) -> Array:
        values = _field(finer, name, tuple(slice(part.start * ratio, part.stop * ratio) for part in box))
        grouped = values.reshape([size for count in shape_of(box) for size in (count, ratio)])
        return np.asarray(grouped.mean(axis=(1, 3)[: len(box)]))

    return means


def _errors(result: Result, name: str, reference: Reference, piece: int) -> tuple[list[float], list[float]]:
    """Return the L1, L2 and maximum norms of a field's error, and the same norms of a rounding error."""
    total = squares = largest = size = 0.0
    for box in blocks(result.mesh.whole, piece):
        values = _field(result, name, box)
        error = abs(values - reference(box)).ravel()
        total, squares = total + error.sum(), squares + float(error @ error)
        largest, size = max(largest, error.max()), max(size, abs(values).max())
    cell, rounding = math.prod(result.mesh.spacing), 1e-12 * (size if name == "h" else max(size, 1.0))
    errors, extent = [float(total * cell), math.sqrt(squares * cell), float(largest)], cell * result.cells
    return errors, [rounding * extent, rounding * math.sqrt(extent), rounding]


def measure(results: Sequence[Result], exact: Mapping[str, Exact], over_moments: bool) -> list[Row]:
    """Return the error and the observed order of each field, at each level and in each norm.

    Each result is compared with the exact solutions in `exact` or, if there are none, with the next result.
    With `over_moments`, the levels differ in their number of moments, and not in their number of cells.
    """
    moments = max(result.moments for result in results[:-1] or results)
    names = ["h"]
    for mean, moment in (("u", "alpha"), ("v", "beta"))[: results[0].mesh.dimensions]:
        names += [
            f"{mean}_mean",
            *([f"{mean}_bed"] if over_moments else []),
            *(f"{moment}{i + 1}" for i in range(moments)),
        ]
    names = list(exact) or [*names, *(f"tracer_{name}" for name in results[0].tracers)]
    rows = []
    for name in names:
        before: tuple[int, list[float]] | None = None
        for result, finer in zip(results, results if exact else results[1:], strict=False):
            reference = _from_formula(result, exact[name]) if exact else _from_finer(result, finer, name)
            errors, noise = _errors(result, name, reference, max(PIECE * result.cells // finer.cells, 1))
            level = result.moments if over_moments else result.mesh.shape[-1]
            for k, norm in enumerate(NORMS):
                order = math.nan
                if before and before[0] and errors[k] > noise[k]:
                    order = math.log(max(before[1][k], noise[k]) / errors[k]) / math.log(level / before[0])
                seconds = result.attributes["solve_seconds"]
                rows.append(Row(result.mesh.shape[-1], name, norm, errors[k], order, seconds, result.moments))
            before = level, errors
    return rows


def table(rows: Sequence[Row], over_moments: bool) -> str:
    """Return the rows as text for the terminal, with a block for each field and a line for each level."""
    of_levels, of_norms = (
        "N" if over_moments else "cells",
        "".join(f"{norm:>12}{'order':>7}" for norm in NORMS),
    )
    lines = []
    for name, of_field in itertools.groupby(rows, lambda row: row.field):
        lines += ["", f"{name:<11}{of_levels:>6}{of_norms}{'seconds':>10}"]
        for _, of_level in itertools.groupby(of_field, lambda row: (row.cells, row.moments)):
            norms = list(of_level)
            figures = "".join(f"{row.error:12.3e}{row.order:7.2f}".replace("nan", "  -") for row in norms)
            level = norms[0].moments if over_moments else norms[0].cells
            lines.append(f"{level:17d}{figures}{norms[0].seconds:10.2f}")
    return "\n".join(lines)


def write_csv(rows: Sequence[Row], path: Path, over_moments: bool) -> None:
    """Write the rows as CSV, with a column for the number of moments if the study is `over_moments`."""
    columns = ["cells", "field", "norm", "error", "order", "seconds", *(["moments"] if over_moments else [])]
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        writer.writeheader()
        writer.writerows(vars(row) | {"order": "" if math.isnan(row.order) else row.order} for row in rows)
