"""Split large steep slopes into releases by k-means, for `finder.py`.

A cell's features are its place, its altitude and the direction of its slope. Each connected slope is split on
its own, so the number of the slope is a further feature, which keeps the slopes far apart.
"""

import math

import numpy as np
from scipy.spatial import cKDTree

from ..arrays import Array, Flags, Indices
from ..mesh import Box, Mesh
from .survey import Survey

# The clusters differ in size, so on average they get this share of the largest area.
_MEAN_SHARE = 0.8
_ITERATIONS = 12
_FAR_APART = 1e7


def sample_step(mesh: Mesh, max_area: float) -> int:
    """Return the step between the cells from which the clusters are found, which leaves each about 200."""
    return max(round(math.sqrt(max_area) / 16 / max(mesh.spacing)), 1)


def features(mesh: Mesh, box: Box, ground: Survey, chosen: Flags, max_area: float) -> Array:
    """Return the features of the chosen cells of `box`, as [cell, feature] in metres."""
    x, y = (np.broadcast_to(at, chosen.shape)[chosen] for at in mesh.centres(box).values())
    return np.column_stack([x, y, ground.z[chosen], *(math.sqrt(max_area) * ground.downhill[:, chosen])])


def _apart(points: Array, slopes: Indices) -> Array:
    return np.column_stack([points, _FAR_APART * slopes])


class Clusters:
    """The centres of the releases into which the slopes that exceed the largest area are split."""

    def __init__(self, points: Array, slopes: Indices, areas: Array, max_area: float) -> None:
        """Find the centres from a sample of cells, which has these features and lies on these slopes.

        `areas` holds the area of each slope. This is Lloyd's method. It seeks the nearest centre in a tree,
        as SciPy's k-means compares each cell with all centres, whose number grows with the terrain too.
        """
        self.is_split = (areas > max_area) & (np.bincount(slopes, minlength=len(areas)) > 0)
        order = np.flatnonzero(self.is_split[slopes])
        order = order[np.argsort(slopes[order], kind="stable")]
        points, random = _apart(points[order], slopes[order]), np.random.default_rng(0)
        numbers, firsts, counts = np.unique(slopes[order], return_index=True, return_counts=True)
        seeds = [np.zeros(0, int)]
        for number, first, count in zip(numbers, firsts, counts, strict=True):
            wanted = min(math.ceil(areas[number] / (_MEAN_SHARE * max_area)), count)
            seeds.append(first + random.choice(count, wanted, replace=False))
        self._centres = points[np.concatenate(seeds)]
        for _ in range(_ITERATIONS if len(points) else 0):
            nearest = cKDTree(self._centres).query(points)[1]
            sizes = np.bincount(nearest)
            sums = np.column_stack([np.bincount(nearest, feature) for feature in points.T])
            self._centres = sums[sizes > 0] / sizes[sizes > 0, None]
        self._tree = cKDTree(self._centres)

    def nearest(self, points: Array, slopes: Indices) -> Indices:
        """Return the number of the cluster of each cell on a slope that is split."""
        return np.asarray(self._tree.query(_apart(points, slopes))[1])
