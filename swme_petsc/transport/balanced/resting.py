"""Faces between cells that static friction holds.

Numerical viscosity would flatten a pile, so a face between two cells at rest is locked: nothing
crosses it, and each cell feels only the slope of the surface, in proportion to its own depth.
The implicit solve then decides whether that force exceeds the yield stress.
"""

from ...compiled.lanes import Lanes, Mask, maximum, minimum, where
from ...compiled.specialise import inlined
from ...compiled.storage import Rows
from ...physics.coefficients import Coefficients
from ...physics.friction import yield_stress
from ..scheme import Scheme, Step


@inlined
def _is_bank(c: Coefficients, depth: Lanes, height_above: Lanes) -> Mask:
    """A dry neighbour above the surface cannot push."""
    return (depth <= c.h_min) & (height_above > 0.0)


@inlined
def is_locked(scheme: Scheme, c: Coefficients, step: Step, conserved: Rows, p: int, rise: Lanes) -> Mask:
    """Whether face p is locked. A step of over twice the angle of repose collapses at once."""
    h_left, h_right = conserved[0, p], conserved[0, p + 1]
    motion = abs(conserved[1, p]) + abs(conserved[1, p + 1])
    for k in range(2, scheme.model.fields):
        motion += abs(conserved[k, p]) + abs(conserved[k, p + 1])
    climb = h_right - h_left + rise
    deeper = maximum(maximum(h_left, h_right), c.h_min)
    bearable = 2.0 * step.dx * yield_stress(scheme.holding, c, deeper)
    gentle = c.pressure * deeper * abs(climb) <= bearable
    return (motion == 0.0) & (gentle | _is_bank(c, h_right, climb) | _is_bank(c, h_left, -climb))


@inlined
def resting_slopes(
    c: Coefficients, conserved: Rows, p: int, rise_behind: Lanes, rise_ahead: Lanes
) -> tuple[Lanes, Lanes]:
    """The climb of the surface towards cell p and onwards. At a bank, the other side continues."""
    behind = conserved[0, p] - conserved[0, p - 1] + rise_behind
    ahead = conserved[0, p + 1] - conserved[0, p] + rise_ahead
    gentler = maximum(minimum(behind, ahead), minimum(maximum(behind, ahead), 0.0))
    return (
        where(_is_bank(c, conserved[0, p - 1], -behind), gentler, behind),
        where(_is_bank(c, conserved[0, p + 1], ahead), gentler, ahead),
    )
