import os
import pty
import subprocess

import scripted
from launch import ENVIRONMENT, command
from mpi4py import MPI


def test_a_log_gets_plain_lines(tmp_path, capsys):
    scripted.run(tmp_path, times=[0.5, 1], cuts=1)
    printed = capsys.readouterr().out
    assert printed.count("iteration 1: update 1.00e-07") == 4
    assert "\nstep 2: t = 1, 1 iteration, " in printed and "reached t = 0.75" in printed
    assert "\x1b" not in printed and "\r" not in printed


def test_quiet_prints_nothing(tmp_path, capsys):
    scripted.run(tmp_path, quiet=True)
    assert capsys.readouterr() == ("", "")


def test_a_terminal_gets_a_bar_and_a_launchers_log_does_not(tmp_path):
    def run(name, stdout):
        # MPICH gives its ranks pipes, so there only a run without a launcher has a bar.
        ranks = 2 if MPI.get_vendor()[0] == "Open MPI" else 1
        words = command(ranks, "-c", "import scripted, sys; scripted.run(sys.argv[1])", tmp_path / name)
        environment = ENVIRONMENT | {"TERM": "xterm", "PYTHONIOENCODING": "utf-8"}
        environment["PYTHONPATH"] += os.pathsep + os.path.dirname(__file__)
        return subprocess.run(words, stdin=subprocess.DEVNULL, stdout=stdout, env=environment, check=True, timeout=120)

    screen, terminal = pty.openpty()
    run("terminal", terminal)
    os.set_blocking(screen, False)
    shown = os.read(screen, 1 << 16).decode(errors="replace")
    os.close(screen), os.close(terminal)
    assert "━" in shown and shown.count("step 1: t = 0.25") == 1 and "solving for" not in shown
    logged = run("log", subprocess.PIPE).stdout.decode()
    assert "\x1b" not in logged and logged.count("solving for t = 0.25") == 1
