"""Draw the log-log plot of a convergence study, for the command `converge`."""

from collections.abc import Sequence

from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ..convergence import NORMS, Row


def convergence_figure(rows: Sequence[Row], over_moments: bool) -> Figure:
    """Plot each field's error over the number of cells, or of moments, with a panel for each norm."""
    figure = Figure(figsize=(11, 3.8), layout="constrained")
    for axes, norm in zip(figure.subplots(1, len(NORMS)), NORMS, strict=True):
        levels = set()
        for name in dict.fromkeys(row.field for row in rows):
            own = [row for row in rows if (row.field, row.norm) == (name, norm) and row.error > 0]
            points = [(row.moments if over_moments else row.cells, row.error) for row in own]
            if points := [point for point in points if point[0]]:
                order = f", order {own[-1].order:.2f}".replace(", order nan", "")
                axes.loglog(*zip(*points, strict=True), "o-", label=name + order)
                levels |= {level for level, _ in points}
        axes.set(xlabel="moments N" if over_moments else "cells", ylabel=f"{norm} error")
        if levels:
            ticks = sorted(levels)[:: 1 + len(levels) // 6]
            axes.set_xticks(ticks, map(str, ticks))
            axes.xaxis.set_minor_formatter(NullFormatter())
            axes.legend(fontsize="small")
        axes.grid(alpha=0.3)
    return figure
