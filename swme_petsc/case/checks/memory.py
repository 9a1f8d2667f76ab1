"""Check that a grid fits the memory of a node, for `build_case` and `solver/ranks/size_check.py`."""

import contextlib
import os
from pathlib import Path

from ...errors import InputError
from ..case import Case


def memory_limit(root: Path = Path("/")) -> int:
    """Return the bytes of memory that this job may use on this node.

    That is the node's memory, or less if our control group or one above it has a limit, as with Slurm's
    --mem. `root` is the folder that holds proc and sys.
    """
    limits = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")]
    groups = root / "proc/self/cgroup"
    if groups.exists():
        for line in groups.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            top, file = ("memory", "memory.limit_in_bytes") if controllers else ("", "memory.max")
            group = Path(name.lstrip("/"))
            for folder in (group, *group.parents):
                with contextlib.suppress(OSError, ValueError):
                    limits.append(int((root / "sys/fs/cgroup" / top / folder / file).read_text()))
    return min(limits)


def grid_label(case: Case) -> str:
    """Return the label of the option that sets the number of cells, for a message."""
    chosen = [name for name in case.given if name in ("da_grid_x", "cell_size", "da_refine")]
    if chosen:
        return case.given[chosen[-1]].label
    return "-cell_size" if case.elevation and case.elevation.own_mesh else "-da_grid_x"


def check_memory(case: Case, node_share: float) -> None:
    """Raise an InputError if the share `node_share` of the cells needs more memory than this node offers."""
    space = case.space
    numbers = (
        6 * space.variables + len(case.varying_parameters) + (5 * space.dimensions if space.curved else 0)
    )
    if case.tracers:
        numbers += (len(case.tracers) + 2 * space.dimensions + 1) * case.options.layers
    need = 8 * numbers * case.cells * node_share
    if need > memory_limit():
        raise InputError(
            f"{grid_label(case)}: {case.cells} cells need {need / 1e9:.3g} GB of memory on a node that "
            f"offers {memory_limit() / 1e9:.3g} GB; use fewer cells or more nodes"
        )
