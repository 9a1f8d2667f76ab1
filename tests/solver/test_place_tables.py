"""A user's table of places reaches the result, a restart, `export`, a study and the report."""

import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import LONG_SLOPE, ROOT, assert_same_result, python

from swme_petsc import Column, InputError, Monitor, PlaceTable, ensemble
from swme_petsc.cli import main

SLOPE = LONG_SLOPE | dict(cell_size=10, end_time=20)
BRIDGES = PlaceTable(
    "bridges",
    "bridge",
    "The room under the <b>bridges</b>.",
    [
        Column("clearance", "m", "least room under the deck", "Clearance", "least"),
        Column("load", "Pa", "load"),
    ],
)


class Bridges(Monitor):
    def __init__(self, flow):
        super().__init__(flow)
        self.table = self.place_table(BRIDGES, ["upper", "lower", "outside"])

    def look(self, status):
        at = [self.flow.h[:, self.flow.x == x] for x in (155, 395, 999)]
        depths = np.array([h.max() if h.size else np.nan for h in at])
        self.table.record(clearance=5 - depths, load=1000 * depths)


def test_the_table_holds_the_worst_of_all_steps_on_any_ranks_and_after_a_restart(solve):
    result = solve(**SLOPE, monitors=[Bridges])
    peaks = [*result.read("max_h")[:, [15, 39]].max(axis=0), np.nan]
    np.testing.assert_array_equal(result.table("bridges")["clearance"], 5 - np.array(peaks))
    source = f"""
import sys
sys.path += [{str(ROOT / "tests")!r}, {str(ROOT / "tests" / "solver")!r}]
from test_place_tables import *
from swme_petsc import make_case, run
for steps in (40, None):
    run(make_case(**SLOPE, output="parts.h5", restart=True, max_steps=steps), monitors=[Bridges])
"""
    python(source, ranks=2)
    assert_same_result(result.path, "parts.h5")


def test_the_table_reaches_export_and_the_report_of_a_study():
    study = ensemble(**SLOPE, vary_initial_h_factor="values(0.5,1)", monitors=[Bridges], output="s.h5")
    assert main(["export", "s.h5", "-table", "bridges"]) == main(["report", "s.h5"]) == 0
    rows = list(csv.DictReader(Path("s_bridges.csv").read_text().splitlines()))
    assert [row["bridge"] for row in rows] == ["upper", "lower", "outside"] * 2 and rows[2]["load"] == ""
    assert float(rows[3]["load"]) == pytest.approx(1000 * study.map(2, "max_h")[:, 15].max(), rel=1e-6)
    page = Path("s_report.html").read_text()
    assert all(text in page for text in ("Clearance [m]", "load [kPa]", "&lt;b&gt;bridges"))
    assert main(["export", "s.h5", "-table", "tunnels"]) == 2


@pytest.mark.parametrize(
    ("table", "values", "message"),
    [
        (BRIDGES._replace(name="walls"), dict(load=[1]), "another dataset called 'walls'"),
        (BRIDGES, dict(lode=[1]), "no column lode"),
        (BRIDGES, dict(load=[1, 2]), "one value for each of its 1 places"),
    ],
)
def test_mistakes_are_named(solve, table, values, message):
    class Faulty(Monitor):
        def __init__(self, flow):
            super().__init__(flow)
            self.table = self.place_table(table, ["only"])

        def look(self, status):
            self.table.record(**values)

    with pytest.raises(InputError, match=message):
        solve(**SLOPE, monitors=[Faulty])
