"""Solve a problem in this process, without files."""

from pytdnns.solve import Observer, Simulation

METHODS = ("updated-lagrangian", "total-lagrangian")


class Log(Observer):
    def __init__(self):
        self.warnings, self.messages, self.cuts = [], [], []

    def warning(self, text):
        self.warnings.append(text)

    def message(self, text):
        self.messages.append(text)

    def step_cut(self, t, reason):
        self.cuts.append(reason)


def history(problem, log=None, comm=None):
    return [step.row for step in Simulation(problem, comm, log).steps() if step.row]


def final(problem, log=None, comm=None):
    return history(problem, log, comm)[-1]


def dimension(cell_type):
    return 2 if cell_type in ("triangle", "quadrilateral") else 3


def mirrors(dim):
    return [f"{axis}0" for axis in "xyz"[:dim]]
