"""Hold the model against measurements, grain simulations and other codes, for docs/validation.md."""

import argparse
import contextlib
import tempfile
from pathlib import Path

import collapses
from validation import building, chute, codes, column, events, flume, found_releases, sand

#: Each part has the function that compares it and returns a figure, and the files that it reads.
PARTS = events.PARTS | {
    "column": (column.compare, ["yeh_petroff/measured_force.csv"]),
    "found_releases": (found_releases.compare, found_releases.FILES),
    "sand_and_gravel": (
        flume.range_of_fits,
        ["usgs_flume/sand_gravel_32m.csv", "usgs_flume/sand_gravel_66m.csv"],
    ),
    "chute": (chute.compare, ["chute_profiles.csv"]),
    "flume": (flume.compare, ["usgs_flume/depth_32m.csv", "usgs_flume/depth_66m.csv"]),
    "building": (building.compare, ["ucl_building/gauges_h.txt"]),
    "sand": (sand.compare, []),
    "collapses": (collapses.compare, [f"collapse/{name}" for name in collapses.COLLAPSES]),
    "codes": (codes.compare, codes.FILES),
}


def main():
    parser = argparse.ArgumentParser(prog="scripts/validate", description=__doc__)
    parser.add_argument("folder", type=Path, help="the folder of the data, which are not shipped")
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--figures", type=Path, default=Path("figures"), help="the folder for the figures")
    arguments = parser.parse_args()
    names, folder = arguments.parts or list(PARTS), arguments.folder.resolve()
    for name in names:
        if name not in PARTS:
            parser.error(f"unknown part {name}; choose from {', '.join(PARTS)}")
        for file in PARTS[name][1]:
            if not (folder / file).is_file():
                parser.error(f"{arguments.folder} has no {file}; docs/validation.md says what it holds")
    arguments.figures.mkdir(parents=True, exist_ok=True)
    for name in names:
        compare, files = PARTS[name]
        print(f"\n== {name}", flush=True)
        with tempfile.TemporaryDirectory() as work, contextlib.chdir(work):
            figure = compare(*(folder / file for file in files))
        figure.savefig(arguments.figures / f"{name}.png", dpi=90)


if __name__ == "__main__":
    main()
