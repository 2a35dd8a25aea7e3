"""The logic of slurm/, with real signals but stand-ins for SLURM and the run. scripts/slurm_test.py uses real ones."""

import signal
import subprocess
from pathlib import Path

import pytest
from launch import ENVIRONMENT, launch

JOBS = Path(__file__).parents[2] / "slurm"
AWKWARD = "a b'\"$(touch x);*"


@pytest.fixture
def site(tmp_path):
    """Returns the environment of a job whose launcher is the given shell code."""

    def environment(code, **more):
        for name, text in {"start": code, "scontrol": 'echo scontrol "$@"', "sbatch": 'printf "%s\\n" "$@"'}.items():
            (tmp_path / name).write_text(f"#!/bin/bash\n{text}\n")
            (tmp_path / name).chmod(0o755)
        path = f"{tmp_path}:{ENVIRONMENT['PATH']}"
        return {"PATH": path, "LAUNCHER": "start --flag", "SLURM_NTASKS": "2", "SLURM_JOB_ID": "7"} | more

    return environment


@pytest.mark.parametrize("status", [0, 1, 3, 75])
def test_a_run_that_ends_by_itself_ends_the_job(site, status):
    environment = site(f'printf "%s\\n" "$@"; exit {status}')
    done = launch([JOBS / "requeue.sh", AWKWARD, "out put", "--set", AWKWARD], status=status, env=environment)
    run = ["run", AWKWARD, "--output", "out put", "--restart", "--set", AWKWARD]
    assert done.stdout.splitlines() == ["--flag", "-n", "2", "pytdnns", *run]


@pytest.mark.parametrize(
    ("reaction", "settings", "status", "requeued"),
    [
        ("exit 75", {}, 0, True),
        ("exit 0", {}, 0, False),
        ("exit 3", {}, 3, False),
        ("kill -KILL $$", {}, 0, True),
        ("sleep 0.5; exit 0", {"GRACE": "0"}, 0, True),
        ("exit 75", {"SLURM_RESTART_COUNT": "20"}, 75, False),
    ],
)
def test_the_time_limits_signal_requeues_an_unfinished_run(site, reaction, settings, status, requeued):
    code = f"trap '{reaction}' USR1; sleep 0.1; echo; for _ in {{1..400}}; do sleep 0.05; done"
    environment = ENVIRONMENT | site(code, **settings)
    with subprocess.Popen([JOBS / "requeue.sh", "case", "out"], env=environment, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        job.send_signal(signal.SIGUSR1)
        printed = job.stdout.read()
    assert (job.returncode, b"scontrol requeue 7" in printed) == (status, requeued)


def test_the_study_submits_a_task_for_each_run(site):
    case = JOBS.parent / "examples/manufactured/case.toml"
    words = [str(JOBS / "study.sh"), str(case), AWKWARD, "--refine", "0", "1", "2", "--order", "1", "2"]
    assert launch(words, env=site("")).stdout.splitlines() == ["--array=0-5", *words]
    task = launch(words, env=site('printf "%s\\n" "$@"', SLURM_ARRAY_TASK_ID="4")).stdout.splitlines()
    assert task[3:] == ["pytdnns", "study", str(case), "--output", *words[2:], "--task", "4"]


def test_the_scaling_job_tabulates_efficiencies(site, tmp_path):
    code = 'mkdir -p "$8"; printf \'{\\n "a": 1,\\n "b": %s\\n}\\n\' $((8 ** ${10#*=} * 8 / $3)) >"$8/timings.json"'
    environment = site(code, STRONG="1:1 4:1", WEAK="1:0 4:1")
    launch([JOBS / "scaling.sh", "case", tmp_path / AWKWARD], env=environment)
    rows = (tmp_path / AWKWARD / "scaling.csv").read_text().splitlines()[1:]
    assert rows[:2] == ["strong,1,1,65.000,1.000", "strong,4,1,17.000,0.956"]
    assert rows[2:] == ["weak,1,0,9.000,1.000", "weak,4,1,17.000,0.529"]
    launch([JOBS / "scaling.sh", "case", tmp_path / "failing"], env=site("exit 3"), status=3)
