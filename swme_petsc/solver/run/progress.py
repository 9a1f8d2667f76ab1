"""Track how far a run has come, and whether its flow has come to rest.

The `Flow` holds one `Progress`, which the time loop updates and `Output` saves with each checkpoint.
"""

from dataclasses import dataclass, field
from typing import Any

# An oscillation passes through zero energy in an instant, so rest must last this share of the run.
_REST_DURATION = 0.02
# Films drain down steep ground for ever, and fast, so this share of the mass that moved may still move when
# the flow counts as at rest.
_STILL_MOVING = 1e-3
# A flow has died down once its energy and its moving mass have stayed below these shares of their peaks for
# this share of the run. A front in a gully can stand and then creep on while more than that still moves.
_LIVELY_ENERGY, _LIVELY_MASS, _QUIET_DURATION = 0.01, 0.15, 0.1
# A release that follows within this many steps is part of one that spreads, so the transport does not ramp
# its CFL number up again.
_STEPS_BETWEEN_JUMPS = 20


@dataclass
class Progress:
    """Everything that a checkpoint holds of a run besides its arrays."""

    time: float = 0.0
    steps: int = 0
    snapshots: int = 0
    solve_seconds: float = 0.0
    #: This is the mass that came in at each side, and through cells without data, in the UNIT of
    #: `layout.exact_sums`.
    inflows: list[int] = field(default_factory=lambda: [0] * 5)
    #: This is the largest depth of all releases. Without one, it is the depth scale of what flows in.
    initial_max_depth: float = 0.0
    last_jump: int = 0  #: This is the number of the step that followed the last release.
    flow_speed: float = 0.0
    peak_energy: float = 0.0
    peak_moving_mass: float = 0.0
    last_moving: float = 0.0  #: This is the last time at which the flow did not count as at rest.
    #: This is the last time at which much of the flow's energy or mass was in motion.
    last_lively: float = 0.0
    #: This says whether the flow has died down and its front stands, as `final_outline.py` last found.
    outline_is_final: bool = False
    #: The warnings are kept by topic, so that each is given once.
    warnings: dict[str, str] = field(default_factory=dict)
    #: Processes and monitors keep here, by name, what they need after a restart.
    records: dict[str, Any] = field(default_factory=dict)

    def note_release(self, time: float) -> None:
        """Take note of a release at `time`. Call this during the step that ends with it.

        The peaks of energy and moving mass start anew, so that the release comes to rest by its own measure,
        however large the last one was.
        """
        if self.steps >= self.last_jump + _STEPS_BETWEEN_JUMPS or not self.peak_energy:
            self.last_jump = self.steps + 1
        self.peak_energy, self.peak_moving_mass, self.last_moving = 0.0, 0.0, time
        self.last_lively, self.outline_is_final = time, False

    def creep(self, fraction: float) -> float:
        """Return the squared speed at which the peak moving mass would have `fraction` of the peak energy.

        Material that is slower than this does not count as moving.
        """
        return 2 * fraction * self.peak_energy / self.peak_moving_mass if self.peak_moving_mass else 0.0

    def note_motion(self, energy: float, moving_mass: float, fraction: float) -> None:
        """Take note of the present kinetic energy and moving mass.

        The flow still moves if its energy is above `fraction` of the peak, and more than a film is in motion.
        """
        self.peak_energy = _raised(self.peak_energy, energy)
        self.peak_moving_mass = _raised(self.peak_moving_mass, moving_mass)
        may_move = min(_STILL_MOVING, 10 * fraction) * self.peak_moving_mass
        if energy > fraction * self.peak_energy and moving_mass > may_move:
            self.last_moving = self.time
        if energy >= _LIVELY_ENERGY * self.peak_energy or moving_mass >= _LIVELY_MASS * self.peak_moving_mass:
            self.last_lively = self.time

    @property
    def has_died_down(self) -> bool:
        """Return whether only a small part of the flow has moved for some time."""
        return self.time - self.last_lively > _QUIET_DURATION * self.time

    @property
    def has_rested(self) -> bool:
        """Return whether the flow has been still for long enough to count as at rest."""
        return self.time - self.last_moving > _REST_DURATION * self.time


def _raised(peak: float, total: float) -> float:
    """Return `total` to six digits if it exceeds `peak` by over 0.1 %, and otherwise `peak`.

    The later digits of a sum depend on the number of ranks.
    """
    return float(f"{total:.6g}") if total > 1.001 * peak else peak
