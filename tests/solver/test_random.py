"""What must hold in any case, on any number of ranks."""

import json
from pathlib import Path

import numpy as np
import pytest
from helpers import assert_same_result, mass_error, python
from random_cases import SETTINGS, geometry, symmetric_geometry

ON_SUBSETS_OF_RANKS = """
import json, warnings
from mpi4py import MPI
import swme_petsc
warnings.simplefilter("ignore")
for ranks in (1, 2, 3, 8):
    comm = MPI.COMM_WORLD.Split(0 if MPI.COMM_WORLD.rank < ranks else MPI.UNDEFINED)
    for number, options in enumerate(json.load(open("cases.json")) if comm else []):
        swme_petsc.run(swme_petsc.make_case(**options, output=f"{number}_{ranks}.h5"), comm)
    from swme_petsc.solver.ranks.collective import wait_for_all
    wait_for_all(MPI.COMM_WORLD)
"""


@pytest.mark.parametrize("number", range(len(SETTINGS)))
def test_invariants(solve, number):
    setting = SETTINGS[number]
    for seed in range(10 * number, 10 * number + 4):
        result = solve(**setting, **geometry(seed, setting["moments"]), end_time=0.3, output_interval=0.05)
        assert np.isfinite(result.alpha).all() and np.isfinite(result.u_mean).all()
        assert result.h.min() >= 0
        assert mass_error(result) < 1e-12
    state = solve(**setting, **symmetric_geometry(number, setting["moments"]), end_time=0.2).read(
        "checkpoint/state"
    )
    mirrored = state[::-1] * [1, *[-1] * (setting["moments"] + 1)]
    np.testing.assert_allclose(state, mirrored, rtol=0, atol=1e-11 * state[:, 0].max())


def test_results_do_not_depend_on_the_rank_count():
    cases = [
        setting | geometry(number, setting["moments"]) | dict(end_time=0.02, output_times=0.01)
        for number, setting in enumerate(SETTINGS)
    ]
    Path("cases.json").write_text(json.dumps(cases))
    python(ON_SUBSETS_OF_RANKS, ranks=8, timeout=900)
    for number in range(len(cases)):
        for ranks in (2, 3, 8):
            assert_same_result(f"{number}_1.h5", f"{number}_{ranks}.h5")
