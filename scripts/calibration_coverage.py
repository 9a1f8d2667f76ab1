#!/usr/bin/env python
"""Measure how often the ranges of `calibrate` hold the true friction of a synthetic event.

Usage, after `source scripts/environment`:
    scripts/calibration_coverage.py EVENTS MEMBERS [NAME=VALUE ...]

Each event is a run of the example mountain with a seeded mu and xi, and its deposit is the observation. The
pairs override options of that case, as in elevation=DEM.asc initial_h=release.shp cell_size=30.
"""

import collections
import contextlib
import io
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import swme_petsc
from swme_petsc.cli import main

MOUNTAIN = Path(__file__).resolve().parent.parent / "options" / "mountain.opts"
VARIED = dict(vary_bed_mu="uniform(0.1,0.4)", vary_voellmy_xi="loguniform(300,4000)")

events, members = map(int, sys.argv[1:3])
case = dict(cell_size=30, output_interval=None, overwrite=True)
for name, _, text in (pair.partition("=") for pair in sys.argv[3:]):
    case[name] = Path(text).resolve() if Path(text).is_file() else text
counts = collections.Counter()
with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
    for seed in range(events):
        first, second = np.random.default_rng([seed, 1]).uniform(0.1, 0.9, 2)
        truth = dict(bed_mu=0.1 + 0.3 * first, voellmy_xi=300 * (4000 / 300) ** second)
        with warnings.catch_warnings(record=True) as doubts, contextlib.redirect_stdout(io.StringIO()):
            warnings.simplefilter("always")
            swme_petsc.run(swme_petsc.make_case(MOUNTAIN, **case, **truth, output="event.h5"))
            main(["export", "event.h5", "-field", "deposit", "-output", "deposit.tif", "-overwrite"])
            fit = swme_petsc.calibrate(
                MOUNTAIN, **case, **VARIED, observed="deposit.tif", members=members, seed=seed
            )
        holds = all(low <= truth[name] <= high for name, (low, high) in fit.ranges.items())
        is_warned = any("has not converged" in str(doubt.message) for doubt in doubts)
        counts[("holds" if holds else "misses") + (", with a warning" if is_warned else ", without one")] += 1
        print(dict(counts), flush=True)
