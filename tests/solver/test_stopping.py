"""-stop_at_rest ends a run soon after its outline is final, and does not shorten the runout."""

import numpy as np
import pytest
from helpers import OPTIONS, assert_same_result, cli

MOUNTAIN = dict(cell_size=10, rest_fraction=None, output_interval=None)
SAMOS = dict(bed_friction="samos_at", bed_mu=None, voellmy_xi=None)


@pytest.mark.parametrize("law", [{}, SAMOS, dict(bed_mu=0.35), dict(bed_mu=0.12, voellmy_xi=500)])
def test_a_run_stops_soon_after_its_outline_and_within_a_cell_of_its_runout(solve, law):
    stopped = solve("mountain", **MOUNTAIN, **law, end_time=900)
    endless = solve("mountain", **MOUNTAIN, **law, end_time=900, stop_at_rest=False)
    assert stopped.attributes["runout"] == pytest.approx(endless.attributes["runout"], abs=10)
    arrival = endless.read("arrival_time")
    assert np.isfinite(stopped.read("arrival_time")).sum() > 0.98 * np.isfinite(arrival).sum()
    assert stopped.time[-1] < min(2.6 * np.nanpercentile(arrival, 99), 600)
    assert "rest" not in stopped.attributes["warnings"]


def test_a_given_fraction_keeps_its_meaning_and_a_standing_front_is_no_lower_bound(solve):
    result = solve("mountain", **MOUNTAIN | SAMOS | dict(rest_fraction=1e-4))
    assert result.time[-1] == 400
    assert "deposit is not final" in result.attributes["warnings"]
    assert "lower bound" not in result.attributes["warnings"]
    assert "lower bound" in solve("mountain", **MOUNTAIN, end_time=40).attributes["warnings"]


def test_the_stop_depends_on_neither_the_ranks_nor_a_restart(solve):
    whole = solve("mountain", **MOUNTAIN)
    lines = (OPTIONS / "mountain.opts").read_text().splitlines()
    kept = [line for line in lines if not line.startswith(("-rest_fraction", "-output_interval"))]
    with open("case.opts", "w") as file:
        file.write("\n".join(kept).replace(" mountain", f" {OPTIONS}/mountain"))
    case = "-options_file", "case.opts", "-cell_size", 10, "-restart"
    cli(*case, "-max_steps", whole.steps - 25, ranks=2, status=None)
    cli(*case, ranks=3)
    assert_same_result(whole.path, "case.h5")


def test_a_flow_that_is_cut_off_warns_without_the_option_too(solve):
    def warnings(**more):
        return solve("mountain", **MOUNTAIN | dict(stop_at_rest=False) | more).attributes["warnings"]

    assert "the runout is a lower bound" in warnings(end_time=40)
    assert "lower bound" not in warnings(end_time=400)
