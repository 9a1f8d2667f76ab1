"""Files for web maps, and outputs that are whole or absent when the disk is full or a job is killed."""

import json
import shlex
from pathlib import Path

import pyproj
import pytest
import shapely
from helpers import LONG_SLOPE, command, execute, the_error

from swme_petsc import ensemble
from swme_petsc.cli import main
from swme_petsc.io.draft import node_mark

HEAP = LONG_SLOPE | dict(initial_h="2 * ((x - 60)^2 + (y - 100)^2 < 900)")
RULES = "zone,field,exceeds\nred,max_pressure,30000\nblue,max_pressure,3000\nyellow,max_h,0.1\n"
BESSEL = "+proj=tmerc +lon_0=10.33333 +y_0=-5000000 +ellps=bessel +units=m"


@pytest.fixture(autouse=True)
def with_rules(in_empty_folder):
    Path("rules.csv").write_text(RULES)


def zones(*words, status=0):
    assert main(["zones", "r.h5", "-rules", "rules.csv", "-overwrite", *words]) == status


def test_geojson_for_a_web_map_follows_its_standard(solve, capsys):
    solve(**HEAP, crs="EPSG:31254", output="r.h5")
    zones("-output", "own.geojson")
    assert "add -crs EPSG:4326" in capsys.readouterr().err
    zones("-output", "web.geojson", "-crs", "EPSG:4326")
    assert "-crs" not in capsys.readouterr().err
    own, web = (json.loads(Path(f"{name}.geojson").read_text()) for name in ("own", "web"))
    assert "31254" in own["crs"]["properties"]["name"] and "crs" not in web
    back = pyproj.Transformer.from_crs(4326, 31254, always_xy=True).transform
    for first, second in zip(own["features"], web["features"], strict=True):
        shape = shapely.geometry.shape(second["geometry"])
        assert shape.exterior.is_ccw and not any(ring.is_ccw for ring in shape.interiors)
        assert first["properties"] == second["properties"]
        returned = shapely.Polygon(zip(*back(*shape.exterior.xy), strict=True))
        assert returned.exterior.hausdorff_distance(shapely.geometry.shape(first["geometry"]).exterior) < 0.02


def test_a_guessed_datum_is_said_with_its_size(solve, capsys):
    solve(**HEAP, crs=BESSEL, output="r.h5")
    for words in (["-output", "a.geojson"], ["-output", "a.gpkg", "-crs", "EPSG:4326"]):
        zones(*words)
        assert "hundred metres off" in capsys.readouterr().err
    zones("-output", "a.gpkg")
    assert "datum" not in capsys.readouterr().err
    zones("-crs", "nonsense", status=2)


@pytest.mark.parametrize(
    ("words", "kilobytes"),
    [
        ("zones r.h5 -rules rules.csv -output cut.shp", 2),
        ("zones r.h5 -rules rules.csv -output cut.geojson", 4),
        ("zones r.h5 -rules rules.csv -output cut.gpkg", 64),
        ("export r.h5 -output cut.tif", 2),
        ("export r.h5 -output cut.csv", 2),
        ("plot r.h5 -output cut.png", 2),
    ],
)
def test_a_full_disk_leaves_no_file_and_gives_one_message(solve, words, kilobytes):
    solve(**HEAP, output="r.h5")
    done = execute(["bash", "-c", f"ulimit -f {kilobytes}; {shlex.join(command(*words.split()))}"], status=1)
    assert "cannot write cut." in the_error(done) and not list(Path().glob("cut*"))


def test_the_draft_of_a_killed_command_is_removed_and_a_decimal_comma_takes_a_unit(solve, capsys):
    solve(**HEAP, output="r.h5")
    Path(f"r_zones.gpkg.{node_mark()}0123abcd.partial").touch()
    printed = set()
    for value in ("2500,5", "2.5005 kPa", "2,5005 kPa"):
        Path("rules.csv").write_text(f"zone;field;exceeds\nred;max_pressure;{value}\n")
        zones()
        printed.add(capsys.readouterr().out)
    assert len(printed) == 1 and not list(Path().glob("*.partial"))


def test_a_name_with_dollars_is_drawn():
    Path("s.csv").write_text("name,bed_mu\nA $x_$ b,0.2\n")
    ensemble(**HEAP, scenarios="s.csv", output="s.h5")
    assert main(["plot", "s.h5", "-member", "1", "-field", "max_h", "-output", "p.png"]) == 0
