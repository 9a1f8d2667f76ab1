"""Measure speed, memory and scaling, side by side with other codes. docs/performance.md has the method."""

import argparse
import contextlib
import os
import tempfile
from pathlib import Path

from benchmarks import one_dimension, region, structures, studies, two_dimensions
from benchmarks.peers import OTHER_BUILDS


def main():
    parts = {}
    for module in (one_dimension, two_dimensions, structures, studies, region):
        parts |= {part.__name__: part for part in module.PARTS}
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; by default all")
    parser.add_argument("--terrain", type=Path, help="a raster in place of the example mountain's")
    parser.add_argument("--release", type=Path, help="polygons with a thickness on that terrain")
    parser.add_argument(
        "--mot-voellmy", type=Path, help="a program of MoT-Voellmy that you have, in place of AvaFrame's"
    )
    parser.add_argument("--region", type=Path, help="an options file whose -initial_h has many releases")
    parser.add_argument(
        "--earlier", type=Path, help="a checkout of an earlier commit, to hold the region against"
    )
    parser.add_argument("--keep", type=Path, help="a folder to work in, which keeps the results")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown part {unknown.pop()}; choose from {', '.join(parts)}")
    if bool(arguments.terrain) != bool(arguments.release):
        parser.error("--terrain and --release go together; give both")
    if program := arguments.mot_voellmy:
        if not (program.is_file() and os.access(program, os.X_OK)):
            parser.error(f"--mot-voellmy: {program} is no program that can be run; name one")
        OTHER_BUILDS["mot_voellmy"] = program.resolve()
    if arguments.terrain:
        two_dimensions.AVALANCHE.update(
            elevation=arguments.terrain.resolve(), initial_h=arguments.release.resolve()
        )
    given = dict(options=arguments.region, earlier=arguments.earlier)
    region.GIVEN |= {name: path.resolve() for name, path in given.items() if path}
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(arguments.keep or folder):
        for name in arguments.parts or parts:
            print(f"\n== {name}: {parts[name].__doc__}", flush=True)
            parts[name]()


if __name__ == "__main__":
    main()
