"""Go over the whole terrain block by block, for the runs that hold only a window of it.

The step of a run depends on the strongest pull of gravity anywhere on the terrain, so a window needs that
too. A study finds it once, while it stores the ground.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...arrays import Array
from ...case.case import Case
from ...mesh import Box, blocks, grown, overlap, shape_of, shifted, within
from ...reading.reuse import Cache
from .static_fields import SAMPLED_AT_A_TIME, pull_of_gravity


def _blocks_of(case: Case) -> Iterator[tuple[Box, tuple[object, ...]]]:
    """Yield each block with the key of its pull. Only a block at a dam has the dams in its key."""
    assert case.elevation
    dams = [grown(dam.box_on(case.mesh), 4) for dam in case.dams.dams] if case.dams else []
    ground = case.elevation.identity, case.mesh, case.options.gravity
    for box in blocks(case.mesh.whole, SAMPLED_AT_A_TIME):
        is_at_a_dam = any(0 not in shape_of(overlap(box, other)) for other in dams)
        yield box, ("pull", ground, repr(box), case.dams.fingerprint if case.dams and is_at_a_dam else "")


def _survey(case: Case, box: Box) -> tuple[Array, Array, list[float]]:
    """Return the heights and cos(theta) of a block, and its strongest pull along each axis."""
    assert case.elevation
    elevation, around, pulls = replace(case.elevation, cache=Cache()), grown(box, 1), []
    z, _, area = elevation.frames(case.mesh, box)
    cosine = 1 / area
    for axis in range(2):
        rises = elevation.rises(case.mesh, axis, around)
        # A face on the edge of the domain is never steeper than the one beside it.
        faces = np.arange(around[-1 - axis].start, around[-1 - axis].stop)
        rises.swapaxes(-1 - axis, 0)[(faces < 0) | (faces >= case.mesh.shape[-1 - axis] - 1)] = 0.0
        behind, ahead = rises[within(shifted(box, axis, -1), around)], rises[within(box, around)]
        pulls.append(pull_of_gravity(case, axis, behind, ahead, np.where(np.isnan(z), 0.0, cosine)))
    return z, cosine, pulls


def ground_blocks(case: Case) -> Iterator[tuple[Box, Array, Array]]:
    """Yield each block of the terrain with its heights and its cos(theta), and keep its pull in the cache."""
    assert case.elevation
    for box, key in _blocks_of(case):
        z, cosine, case.elevation.cache.facts[key] = _survey(case, box)
        yield box, z, cosine


def strongest_gravity(case: Case, share: slice = slice(None)) -> list[float]:
    """Return the strongest pull along each axis on the whole terrain, or in a `share` of its blocks."""
    assert case.elevation
    facts, strongest = case.elevation.cache.facts, np.zeros(2)
    for box, key in list(_blocks_of(case))[share]:
        if key not in facts:
            facts[key] = _survey(case, box)[2]
        strongest = np.maximum(strongest, facts[key])
    return list(strongest.tolist())
