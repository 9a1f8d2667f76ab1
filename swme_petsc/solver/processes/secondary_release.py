"""Release slabs when the flow reaches them.

Each connected patch of the field -secondary_h is a slab, which enters whole and at rest. `run.assembly` adds
this process to a case that has that field.
"""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, cast

import numpy as np
from mpi4py import MPI

from ...arrays import Indices
from ...case.case import Case
from ...errors import InputError
from ...io.dataset import Dataset
from ...mesh import blocks, hull
from ..run.flow import Flow
from .process import Process

if TYPE_CHECKING:
    from ...reading.gis.polygons import Polygons


def _patch_numbers(case: Case, cells: Indices) -> Indices:
    """Return the number of the patch that each cell belongs to, counted from 0.

    `cells` are sorted flat indices into the mesh. Cells that share a face are in the same patch.
    """
    from scipy.sparse import coo_array, csgraph

    shape, pairs = case.mesh.shape, []
    for axis in range(len(shape)):
        ahead = np.array(np.unravel_index(cells, shape))
        ahead[-1 - axis] += 1
        beside = np.ravel_multi_index(tuple(ahead), shape, mode="wrap" if case.is_periodic(axis) else "clip")
        found = np.minimum(np.searchsorted(cells, beside), len(cells) - 1)
        pairs.append(np.array([np.arange(len(cells)), found])[:, cells[found] == beside])
    first, second = np.hstack(pairs)
    graph = coo_array((np.ones(len(first)), (first, second)), shape=(len(cells),) * 2)
    return np.asarray(csgraph.connected_components(graph, directed=False)[1])


class SecondaryRelease(Process):
    """The process that adds a slab to the flow once the depth on any of its cells exceeds the front depth."""

    follows_window = True
    marks_its_changes = True
    material = "release"

    @staticmethod
    def is_wanted(case: Case) -> bool:
        """Return whether the case has slabs that wait."""
        return "secondary_h" in case.fields

    def __init__(self, flow: Flow) -> None:
        super().__init__(flow)
        self._depth, self._release = self.field_array("secondary_h"), self.field_array("initial_h")
        self._patch = self.cell_array()  # This numbers each cell's patch from 1, and is 0 outside the slabs.
        self._released = self.cell_array(
            Dataset(
                "secondary_h", "m", "depth of the slabs that were set off", "added_mass", follows_flow=True
            )
        )

    def start(self) -> None:
        """Find the slabs on rank 0, and take over from any checkpoint which of them have entered."""
        flow, mesh = self.flow, self.flow.case.mesh
        self._leave_out_the_release()
        is_slab = self._depth.cells > 0
        places = np.argwhere(is_slab) + [part.start for part in flow.grid.box]
        own = np.ravel_multi_index(tuple(places.T), mesh.shape)
        numbers, self._places = None, list[str]()
        if parts := flow.comm.gather(own):
            cells = np.sort(np.concatenate(parts))
            patches = _patch_numbers(flow.case, cells) if len(cells) else cells
            numbers = [patches[np.searchsorted(cells, part)] for part in parts]
            counts = np.bincount(patches)
            centres = [np.bincount(patches, along) / counts for along in np.unravel_index(cells, mesh.shape)]
            self._places = [
                mesh.place(mesh.whole, centre) for centre in np.transpose(centres).round().astype(int)
            ]
        self._patch.cells[is_slab] = flow.comm.scatter(numbers) + 1
        self._places = flow.comm.bcast(self._places)
        #: This holds the time at which each patch entered, or None while it waits.
        self._times = flow.progress.records.setdefault("secondary", [None] * len(self._places))
        if len(self._times) != len(self._places):
            raise InputError(
                f"-restart: {flow.case.output} counted the overlap of -secondary_h and -initial_h twice, so "
                "it has other slabs; run it again with -overwrite"
            )

    def _leave_out_the_release(self) -> None:
        """Subtract from the slabs what they have in common with the release, so that it counts only once."""
        flow, overlaps = self.flow, False
        slabs, release = (flow.case.fields.get(name) for name in ("secondary_h", "initial_h"))
        # Two polygons may share a cell without overlapping, so their cell means cannot tell.
        shared = None
        is_vertical = flow.case.options.initial_h_vertical
        if slabs and release and slabs.is_polygons and release.is_polygons:
            first, second = cast("Polygons", slabs.source), cast("Polygons", release.source)
            shared = first.lesser_of(second, (slabs.factor, release.factor))
        for box in blocks(flow.grid.box):
            depth, released = flow.view(self._depth.values, box), flow.view(self._release.values, box)
            if (common := np.minimum(depth, released)).any():
                if shared:
                    of_polygons = shared.sample(flow.case.mesh, box, 0.0)
                    common = np.minimum(common, of_polygons) if is_vertical else of_polygons
                overlaps |= bool((common > 1e-6 * depth).any())
                depth[:] = np.where(common < (1 - 1e-9) * depth, depth - common, 0.0)
        if flow.comm.allreduce(overlaps, MPI.LOR):
            flow.progress.warnings["overlapping slab"] = (
                "-secondary_h overlaps -initial_h; the larger of the two depths counts there, and not their "
                "sum"
            )

    def prepare(self) -> None:
        """Find this rank's cells of the patches that still wait."""
        patches = self._patch.cells.astype(int)
        waits = np.array([False, *(time is None for time in self._times)])[patches]
        waits &= self._release.cells == 0  # The release's own depth sets nothing off.
        self._waiting, self._patches = np.nonzero(waits), patches[waits] - 1
        self._any_waits = None in self._times

    def advance(self, dt: float, new_time: float) -> None:
        """Add the whole of each slab that the flow has reached on any rank."""
        if not self._any_waits:
            return
        flow, is_reached = self.flow, np.zeros(len(self._times), bool)
        h = flow.h
        is_reached[self._patches[h[self._waiting] > flow.front_depth]] = True
        flow.comm.Allreduce(MPI.IN_PLACE, is_reached, MPI.LOR)
        if not is_reached.any():
            return
        for patch in np.flatnonzero(is_reached):
            self._times[patch] = new_time
        flow.progress.note_release(new_time)
        enters = np.append(False, is_reached)[self._patch.cells.astype(int)]
        depth = self._depth.cells[enters]
        h[enters] += depth
        self._released.cells[enters] = depth
        if box := hull(flow.grid.box, enters):
            flow.mark_changed(box)
        self.prepare()

    def report(self) -> Iterator[str]:
        """Yield a line for each slab that says where it lies, and when it entered if it did."""
        if not self._times:
            yield "secondary there is no slab: -secondary_h is 0 in every cell, or lies within -initial_h"
        for time, place in sorted(
            zip(self._times, self._places, strict=True), key=lambda pair: pair[0] or math.inf
        ):
            yield f"secondary the slab around {place} " + (
                f"entered at t = {time:.6g}" if time else "never entered"
            )
