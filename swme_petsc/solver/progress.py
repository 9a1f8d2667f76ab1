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
    # The mass that came in, each as a sum and its rounding error. Only the rank at that end knows it.
    inflow_left: list[float] = field(default_factory=lambda: [0.0, 0.0])
    inflow_right: list[float] = field(default_factory=lambda: [0.0, 0.0])
    initial_max_depth: float = 0.0
    peak_energy: float = 0.0
    last_moving: float = 0.0  #: the last time with more energy than counts as rest
    warnings: dict[str, str] = field(default_factory=dict)  #: by topic, so that each is given once

    def add_inflow(self, left: float, right: float) -> None:
        """Kahan's summation: far more may flow through a channel than it ever holds."""
        for account, mass in ((self.inflow_left, left), (self.inflow_right, right)):
            if mass:
                before, owed = account[0], account[1] + mass
                account[0] = before + owed
                account[1] = owed - (account[0] - before)

    def is_at_rest(self, energy: float, fraction: float) -> bool:
        """Note the present kinetic energy, and say whether the flow has come to rest."""
        if energy > 1.001 * self.peak_energy:
            self.peak_energy = float(f"{energy:.6g}")  # The later digits depend on the rank count.
        if energy > fraction * self.peak_energy:
            self.last_moving = self.time
        return self.time - self.last_moving > _REST_DURATION * self.time
