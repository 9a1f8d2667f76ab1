"""How far a run has come: all that a checkpoint holds besides the arrays."""

from dataclasses import dataclass, field

# An oscillation passes through zero energy in an instant, so rest must last this share of the run.
_REST_DURATION = 0.02


@dataclass
class Progress:
    time: float = 0.0
    steps: int = 0
    snapshots: int = 0
    solve_seconds: float = 0.0
    inflow_left: float = 0.0  #: known to the first rank
    inflow_right: float = 0.0  #: known to the last rank
    initial_max_depth: float = 0.0
    peak_energy: float = 0.0
    last_moving: float = 0.0  #: the last time with more energy than counts as rest
    warnings: dict[str, str] = field(default_factory=dict)  #: by topic, so that each is given once

    def is_at_rest(self, energy: float, fraction: float) -> bool:
        """Note the present kinetic energy, and say whether the flow has come to rest."""
        if energy > self.peak_energy:
            self.peak_energy = float(f"{energy:.6g}")  # The later digits depend on the rank count.
        if energy > fraction * self.peak_energy:
            self.last_moving = self.time
        return self.time - self.last_moving > _REST_DURATION * self.time
