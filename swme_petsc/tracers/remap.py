"""Turn a column of unequal layers into one of equal layers, which holds the same amount of the tracer.

This takes the place of the vertical velocity. `advection.py` calls it after the layers have moved sideways,
and `additions.py` after entrained material has entered at the bed.
"""

from ..compiled.lanes import any_lane, maximum, minimum, spread, where
from ..compiled.specialise import inlined
from ..compiled.storage import Slots, slots
from .layers import Layers

# A layer below this share of a new one has no slope, as that could overflow.
_EMPTY = 1e-12


@inlined
def _find_slopes(layers: Layers, thickness: Slots, values: Slots, slopes: Slots) -> None:
    """Set the central slope of each inner layer, limited so that its ends stay between its neighbours."""
    for k in range(1, layers.count):
        below, above = values[k] - values[k - 1], values[k + 1] - values[k]
        central = abs(below + above) / (thickness[k] + 0.5 * (thickness[k - 1] + thickness[k + 1]))
        size = minimum(central, 2.0 * minimum(abs(below), abs(above)) / thickness[k])
        has_slope = (below * above > 0.0) & (minimum(thickness[k - 1], thickness[k + 1]) > 0.0)
        slopes[k] = where(has_slope & (thickness[k] > _EMPTY), where(above > 0.0, size, -size), 0.0)


@inlined
def remap(layers: Layers, volumes: Slots, values: Slots, c: Slots) -> None:
    """Set `c` to the means, over K equal layers, of the limited linear profiles in K + 1 given layers.

    `volumes` and `values` describe the given layers from the bed up, and any of them may be empty. Slot 0
    holds what enters at the bed. In a lane whose layers are all empty, `c` becomes 0.
    """
    thickness, tops, slopes = slots(layers.interfaces), slots(layers.interfaces), slots(layers.interfaces)
    total, lowest, highest = spread(0.0), spread(1.0), spread(0.0)
    for k in range(layers.interfaces):
        total += volumes[k]
        lowest = minimum(lowest, where(volumes[k] > 0.0, values[k], 1.0))
        highest = maximum(highest, where(volumes[k] > 0.0, values[k], 0.0))
    # Heights are counted in new layers from here on, so that new layer j reaches from j to j + 1.
    top = spread(0.0)
    for k in range(layers.interfaces):
        thickness[k] = where(total > 0.0, volumes[k] / total * layers.count, 1.0 if k else 0.0)
        top += thickness[k]
        tops[k] = top
    _find_slopes(layers, thickness, values, slopes)
    first = 0
    for j in range(layers.count):
        while first < layers.count and not any_lane(tops[first] > j):
            first += 1
        amount = spread(0.0)
        for k in range(first, layers.interfaces):
            bottom = tops[k - 1] if k else spread(0.0)
            low, high = maximum(bottom, j), minimum(tops[k], j + 1)
            mean = values[k] + slopes[k] * (0.5 * ((low - bottom) + (high - tops[k])))
            amount += where(high > low, (high - low) * mean, 0.0)
            if not any_lane(tops[k] < j + 1):
                break
        # The bounds remove only rounding errors, so that a uniform tracer stays exactly uniform.
        c[j] = minimum(maximum(amount, lowest), highest)
