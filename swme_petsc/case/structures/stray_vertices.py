"""Find a vertex of a wall or a dam that lies far from the domain, for a warning."""

import math
from collections.abc import Sequence

import numpy as np

from ...arrays import Array
from ...mesh import Mesh

# A vertex has strayed if it lies this many diagonals of the domain from its centre.
_FAR = 20.0


def stray_vertex(names: Sequence[str], vertices: Sequence[Array], mesh: Mesh) -> str:
    """Return a warning about the first stray vertex, or "". Each structure has an array [vertex, axis]."""
    low, high = np.array(mesh.domain[::2]), np.array(mesh.domain[1::2])
    for name, points in zip(names, vertices, strict=True):
        distances = np.hypot(*(points[:, :2] - 0.5 * (low + high)).T)
        if distances.max() > _FAR * math.dist(low, high):
            x, y = points[distances.argmax(), :2]
            return (
                f"the vertex at x = {x:.9g}, y = {y:.9g} of {name!r} lies {distances.max() / 1000:.4g} km "
                "from the domain, and the structure is built towards it; if it is in another coordinate "
                "system, move or delete it"
            )
    return ""
