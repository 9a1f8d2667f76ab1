"""Start long jobs in the background, and stand in for a scheduler."""

import signal
import subprocess
import time
from pathlib import Path

from helpers import ENVIRONMENT, OPTIONS, ROOT

CASE = ["-options_file", OPTIONS / "example1.opts"]
CASE += ["-da_grid_x", "600", "-output_interval", "0.01", "-restart"]
ENDLESS = [*CASE, "-end_time", "500", "-output_interval", "5"]
ENDLESS += ["-bc_left", "periodic", "-bc_right", "periodic"]


def wait_until(condition, job):
    deadline = time.monotonic() + 200
    while not condition():
        assert job.poll() is None and time.monotonic() < deadline
        time.sleep(0.002)


def launch(words, stderr=None, **variables):
    """Start a job in a process group of its own, and wait for its first checkpoint."""
    job = subprocess.Popen(
        list(map(str, words)),
        env=ENVIRONMENT | variables,
        start_new_session=True,
        # Tests started in the background inherit an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
    )
    wait_until(Path("example1.h5").exists, job)
    return job


def scheduler(**variables):
    """Variables for a job script, with stand-ins for the scheduler's commands that log their calls."""
    Path("bin").mkdir()
    for name in ("scontrol", "qsub"):
        Path("bin", name).write_text(f'#!/bin/sh\necho {name} "$@" >> calls\n')
        Path("bin", name).chmod(0o755)
    return dict(PATH=f"{Path('bin').absolute()}:{ENVIRONMENT['PATH']}", SWME_ROOT=str(ROOT), **variables)
