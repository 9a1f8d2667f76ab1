"""What clusters do to a job: foreign options and libraries, kills, and locks that hold on one node."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path

import pytest
from helpers import ENVIRONMENT, OPTIONS, ROOT, cli, command, execute, python, the_error
from jobs import ENDLESS, launch, scheduler

from swme_petsc import load, make_case

DAM = ["-options_file", OPTIONS / "dam_break.opts", "-end_time", "0.1"]
MAIN = "import sys\nfrom swme_petsc.cli import main\nsys.exit(main(sys.argv[1:]))"


@pytest.mark.parametrize("scalars", ["complex128", "float32"])
def test_only_real_double_precision_will_do(scalars):
    patch = f"import numpy, petsc4py.lib\npetsc4py.lib.ImportPETSc().ScalarType = numpy.{scalars}\n"
    assert f"has {scalars} scalars" in the_error(python(patch + MAIN, *DAM, ranks=2, status=2))
    assert not Path("dam_break.h5").exists()


@pytest.mark.parametrize(
    ("package", "error", "message"),
    [
        ("petsc4py", "ValueError('numpy.dtype size changed')", '-m pip install "numpy<2"'),
        ("mpi4py", "ImportError('libmpi.so.40 is missing')", "libmpi.so.40 is missing"),
        ("numba", "ImportError('Numba needs NumPy 2.2 or less')", "-m pip install numba"),
    ],
)
def test_a_library_that_does_not_load_names_its_cause(package, error, message):
    Path(f"{package}.py").write_text(f"raise {error}")
    assert message in the_error(cli(*DAM, status=2))


def test_other_programs_options_stop_nothing_and_ours_are_named():
    Path(".petscrc").write_text("-ksp_monitor\nstray words\n-model 'open\n-gravity 1\n-prefix_push sub_\n")
    foreign = "-vec_type cuda -order 3 -da_refine 9 -fp_trap -options_file gone -density 7 -end_tim 3"
    done = cli(*DAM, ranks=2, PETSC_OPTIONS=foreign.replace("-density 7", "-prefix_pop -density 7"))
    assert "-gravity 1 comes from .petscrc, line 4" in done.stdout
    assert "-density 7 comes from PETSC_OPTIONS" in done.stdout
    assert "-end_tim is not -end_time" in done.stderr
    assert "-gravity 1\n" in load("dam_break.h5").attributes["options"]
    assert "unknown option" in the_error(cli(*DAM, "-ksp_monitor", status=2))


def test_debugging_settings_break_no_run():
    done = cli(*DAM, "-fp_trap", "-da_refine", 1, NUMBA_DISABLE_JIT="1")
    assert "-fp_trap is ignored" in done.stderr
    assert load("dam_break.h5").cells == 2 * make_case(OPTIONS / "dam_break.opts").cells


def test_a_killed_rank_leaves_a_message_and_bad_input_only_one():
    job = launch([ROOT / "scripts/run", "-n", 2, *ENDLESS], stderr=subprocess.PIPE)
    (lock,) = Path().glob("*.lock")
    (writer,) = {path.parts[2] for path in Path("/proc").glob("[0-9]*/fd/*") if _names(path, lock)}
    os.kill(int(writer), signal.SIGKILL)
    assert job.wait(100) != 0
    assert "ended from outside" in job.stderr.read()
    refused = execute([ROOT / "scripts/run", "-n", "2", "-end_tim", "1"], status=2)
    assert len(refused.stderr.splitlines()) == 1


def _names(link, path):
    try:
        return os.readlink(link) == str(path.resolve())
    except OSError:
        return False


def test_no_job_removes_a_live_draft():
    elsewhere = Path("example1.h5.0123456789abcdef.partial")
    elsewhere.touch()
    first = launch(command(*ENDLESS, "-output_interval", 500))
    try:
        while len(list(Path().glob("*.partial"))) < 2:
            assert first.poll() is None
        Path("example1.h5.lock").unlink()
        assert "another job" in the_error(cli(*ENDLESS, status=2))
    finally:
        first.send_signal(signal.SIGUSR1)
    assert first.wait(100) == 3
    assert "another node" in cli(*ENDLESS, "-max_steps", 1, status=3).stderr
    os.utime(elsewhere, (0, 0))
    cli(*ENDLESS, "-max_steps", 1, status=3)
    assert os.listdir() == ["example1.h5"]


def test_each_task_of_a_launcher_does_its_own_export(solve):
    solve("dam_break", end_time=0.1, output="a.h5")
    task = dict(SLURM_STEP_NUM_TASKS="2", SLURM_PROCID="1")
    for _ in range(2):  # As if another task had been given the same.
        cli("export", "a.h5", "-output", "a.csv", **task)
    assert "exists" in the_error(cli("export", "a.h5", "-output", "a.csv", "-times", 0, status=2, **task))


@pytest.mark.parametrize(
    ("line", "file"),
    [("0::/slurm/job/step", "slurm/job/memory.max"), ("4:memory:/a/b", "memory/a/memory.limit_in_bytes")],
)
def test_the_memory_of_a_job_is_that_of_its_tightest_group(solve, line, file):
    solve("dam_break", end_time=0)  # This starts PETSc.
    from swme_petsc.case.checks.memory import memory_limit

    for path, text in (("proc/self/cgroup", f"3:cpu:/x\n{line}"), (f"sys/fs/cgroup/{file}", "12345")):
        Path(path).parent.mkdir(parents=True)
        Path(path).write_text(text + "\n")
    assert memory_limit(Path()) == 12345


def test_a_task_of_an_array_requeues_itself_alone():
    variables = scheduler(SLURM_JOB_ID="7", SLURM_ARRAY_JOB_ID="7", SLURM_ARRAY_TASK_ID="0", SLURM_NTASKS="1")
    execute(["bash", ROOT / "scripts/slurm_sweep.sh", DAM[1], "max_steps", "3"], **variables)
    assert Path("calls").read_text() == "scontrol requeue 7_0\n"


@pytest.mark.parametrize("delay", [0.03, 0.1, 0.3])
def test_an_early_signal_requeues_the_job_unless_it_was_requeued_and_made_no_step(delay):
    variables = ENVIRONMENT | scheduler(SLURM_JOB_ID="7", SLURM_NTASKS="2")
    for restarts, status in (("0", 0), ("1", 3))[: 1 + (delay == 0.1)]:
        words = ["bash", ROOT / "scripts/slurm_job.sh", *map(str, ENDLESS)]
        job = subprocess.Popen(words, env=variables | dict(SLURM_RESTART_COUNT=restarts))
        while not re.search(r"SigCgt:\s+\w*[2367abef]..\n", Path(f"/proc/{job.pid}/status").read_text()):
            time.sleep(0.001)  # Until bash has read the script's trap.
        time.sleep(delay)
        job.send_signal(signal.SIGUSR1)
        assert job.wait(200) == status
    assert Path("calls").read_text() == "scontrol requeue 7\n"


def test_converge_with_overwrite_still_continues_on_restart():
    words = ["converge", *DAM, "-levels", "100,200", "-output", "levels", "-overwrite", "-restart"]
    cli(*words, "-max_steps", 2, status=3)
    assert "continuing levels/cells_100.h5" in cli(*words).stdout


def test_pbs_resubmits_the_users_copy_with_what_qsub_was_given():
    Path("mine.sh").write_text((ROOT / "scripts/pbs_job.sh").read_text())
    Path("nodes").write_text("localhost\n")
    Path("case.opts").write_text(DAM[1].read_text() + "-max_steps 3\n")
    variables = scheduler(PBS_O_WORKDIR=os.getcwd(), PBS_NODEFILE="nodes", OPTIONS="case.opts", PBS_JOBID="1")
    resources = dict(ncpus=4, mem="2gb", nodect=1, select="1:ncpus=4:mpi\n\tprocs=4", walltime="00:30:00")
    facts = ["queue = long", "Account_Name = snow", "Variable_List = PBS_O_HOME=/h,OPTIONS=case.opts,MINE=1"]
    facts += [f"Resource_List.{name} = {value}" for name, value in resources.items()]
    Path("facts").write_text("".join(f"    {fact}\n" for fact in facts))
    Path("bin/qstat").write_text("#!/bin/sh\ncat facts\n")
    Path("bin/qstat").chmod(0o755)
    execute(["bash", "mine.sh"], **variables)
    assert Path("calls").read_text() == (
        "qsub -q long -A snow -l select=1:ncpus=4:mpiprocs=4 -l walltime=00:30:00 "
        f"-v OPTIONS=case.opts,SWME_ROOT={ROOT},MINE {Path('mine.sh').resolve()}\n"
    )
    assert "-wall_time 1620" in load("case.h5").attributes["options"]


def test_set_up_is_the_same_through_a_symbolic_link():
    Path("link").symlink_to(ROOT)
    assert not subprocess.run(["link/scripts/setup"], env=ENVIRONMENT, capture_output=True, check=True).stderr
