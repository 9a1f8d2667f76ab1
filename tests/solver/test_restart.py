"""Checkpoints against real signals, kills and failing writes."""

import json
import os
import signal
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import OPTIONS, ROOT, assert_same_result, cli, command, execute, python, the_error
from jobs import CASE, ENDLESS, launch, scheduler, wait_until

from swme_petsc import InputError, load


@pytest.fixture(scope="module")
def uninterrupted(tmp_path_factory):
    path = tmp_path_factory.mktemp("whole") / "whole.h5"
    cli(*CASE, "-output", path)
    return path


def test_restart_on_any_rank_count(uninterrupted):
    for ranks, steps in ((2, 2000), (3, 1), (1, 2000)):
        assert "-restart" in cli(*CASE, "-max_steps", steps, ranks=ranks, status=3).stdout
    assert (load("example1.h5").steps, load("example1.h5").complete) == (4001, False)
    for _ in range(2):  # The second finds nothing left to do.
        cli(*CASE, ranks=2)
        assert_same_result("example1.h5", uninterrupted)
    assert os.listdir() == ["example1.h5"]


def test_the_default_scheme_restarts_and_comes_to_rest_alike(solve):
    whole = solve("column_collapse", da_grid_x=200)
    while not solve("column_collapse", da_grid_x=200, output="parts.h5", restart=True, max_steps=37).complete:
        pass
    assert_same_result(whole.path, "parts.h5")


def test_a_later_end_extends_a_finished_run(solve):
    solve("dam_break", end_time=1, output="parts.h5")
    assert_same_result(solve("dam_break", output="parts.h5", restart=True).path, solve("dam_break").path)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (dict(slope=1), "-slope was 0 and is now 1"),
        (dict(da_grid_x=999), "-da_grid_x was 1000 and is now 999"),
        (dict(), "-bed was a table with checksum"),
        (dict(end_time=0.1), "already reached"),
    ],
)
def test_a_changed_case_is_refused(solve, change, message):
    Path("bed.csv").write_text("-10,0\n20,1\n")
    before = solve("dam_break", bed="bed.csv", end_time=0.2, output="a.h5").path.read_bytes()
    Path("bed.csv").write_text("x;b\n20;1\n-10;0\n" if change else "-10,0\n20,2\n")
    with pytest.raises(InputError, match=message):
        solve("dam_break", bed="bed.csv", output="a.h5", restart=True, **change)
    assert Path("a.h5").read_bytes() == before


@pytest.mark.parametrize(
    "number", [signal.SIGUSR1, signal.SIGTERM, signal.SIGINT], ids=lambda number: number.name
)
def test_a_signal_leaves_a_checkpoint(number, uninterrupted):
    job = launch([ROOT / "scripts/run", "-n", 2, *CASE] if number != signal.SIGTERM else command(*CASE))
    # Ctrl-C goes to the whole foreground group.
    (os.killpg if number == signal.SIGINT else os.kill)(job.pid, number)
    assert job.wait(100) == 3
    assert "stopped by a signal" in job.stdout.read()
    cli(*CASE)
    assert_same_result("example1.h5", uninterrupted)


def test_wall_time():
    assert "ahead of -wall_time" in cli(*ENDLESS, "-wall_time", "00:00:03", ranks=2, status=3).stdout
    assert load("example1.h5").steps > 0


def test_kill_9_in_the_middle_of_writes(uninterrupted):
    random, steps = np.random.default_rng(0), [0]
    for _ in range(5):
        # With a checkpoint after every step, nearly all the time goes into writing.
        job = launch(command(*CASE, "-checkpoint_interval", 1e-6))
        wait_until(lambda: load("example1.h5").steps > steps[-1], job)
        time.sleep(random.uniform(0, 0.2))
        job.kill()
        job.wait()
        steps.append(load("example1.h5").steps)
    cli(*CASE, ranks=2)
    assert_same_result("example1.h5", uninterrupted)
    assert os.listdir() == ["example1.h5"]


def run_out_of_room(kilobytes, *words):
    source = f"""
import resource, sys
from mpi4py import MPI
from swme_petsc.cli import main
resource.setrlimit(resource.RLIMIT_FSIZE, ({kilobytes}000, {kilobytes}000))
sys.exit(main(sys.argv[1:]))
"""
    assert "cannot write" in the_error(python(source, *words, ranks=2, status=1))
    assert not list(Path().glob("*.partial"))


@pytest.mark.parametrize("kilobytes", [20, 1500])
def test_a_full_disk(uninterrupted, kilobytes):
    run_out_of_room(kilobytes, *CASE)
    cli(*CASE)
    assert_same_result("example1.h5", uninterrupted)


def test_a_full_disk_in_two_dimensions():
    """Here writes are cached, so they fail late."""
    case = ["-options_file", OPTIONS / "mountain.opts", "-cell_size", 20, "-end_time", 40, "-restart"]
    cli(*case, "-output", "whole.h5")
    for share in (0.1, 0.5, 0.95):
        run_out_of_room(round(share * Path("whole.h5").stat().st_size / 1000), *case)
    cli(*case)
    assert_same_result("mountain.h5", "whole.h5")


def test_two_jobs_on_one_output():
    first = launch(command(*ENDLESS))
    try:
        assert "another job" in the_error(cli(*ENDLESS, "-overwrite", status=2))
    finally:
        first.send_signal(signal.SIGUSR1)
    assert first.wait(100) == 3
    assert load("example1.h5").steps > 0


def test_files_that_cannot_be_continued(solve, uninterrupted):
    whole = uninterrupted.read_bytes()
    for name, content in (("cut.h5", whole[: len(whole) // 2]), ("text.h5", b"x,h\n"), ("newer.h5", whole)):
        Path(name).write_bytes(content)
    h5py.File("foreign.h5", "w").close()
    with h5py.File("newer.h5", "r+") as file:
        file.attrs["format_version"] = 99
    for name, message in dict(
        cut="truncated", text="not an HDF5", foreign="not a result", newer="upgrade"
    ).items():
        with pytest.raises(InputError, match=f"{name}.h5 .*{message}"):
            solve("example1", output=f"{name}.h5", restart=True)


def test_slurm_script_requeues_itself_until_done(uninterrupted):
    words = ["bash", ROOT / "scripts/slurm_job.sh", *map(str, CASE[:-1])]
    variables = scheduler(SLURM_JOB_ID="7", SLURM_NTASKS="2")
    job = launch(words, **variables)
    job.send_signal(signal.SIGUSR1)
    assert job.wait(100) == 0
    execute(words, **variables)
    assert Path("calls").read_text() == "scontrol requeue 7\n"
    assert_same_result("example1.h5", uninterrupted)


def test_slurm_array_sweeps_a_parameter():
    variables = scheduler(SLURM_JOB_ID="7", SLURM_NTASKS="1", SLURM_ARRAY_TASK_ID="1")
    execute(
        ["bash", ROOT / "scripts/slurm_sweep.sh", OPTIONS / "dam_break.opts", "slope", "5", "10"], **variables
    )
    assert load("dam_break_slope_10.h5").attributes["slope"] == 10


def test_pbs_script_resubmits_itself_until_done(uninterrupted):
    Path("nodes").write_text("localhost\nlocalhost\n")
    Path("example1.opts").write_text(
        f"-options_file {json.dumps(str(CASE[1]))}\n-da_grid_x 600\n-output_interval 0.01\n"
    )
    variables = scheduler(PBS_O_WORKDIR=os.getcwd(), PBS_NODEFILE="nodes", OPTIONS="example1.opts")
    execute(["bash", ROOT / "scripts/pbs_job.sh"], PETSC_OPTIONS="-max_steps 100", **variables)
    execute(["bash", ROOT / "scripts/pbs_job.sh"], **variables)
    assert Path("calls").read_text().count("qsub") == 1
    assert load("example1.h5").attributes["ranks"] == 2
    assert_same_result("example1.h5", uninterrupted)
