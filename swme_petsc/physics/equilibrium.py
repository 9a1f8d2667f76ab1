from dataclasses import dataclass


@dataclass
class Equilibrium:
    pass


def find_equilibrium():
    pass
