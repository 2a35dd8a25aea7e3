"""A seeded sample of scripts/sweep.py, in which each kind of state meets each solver."""

import random

import pytest
from homogeneous import KINDS, SOLVERS, TOLERANCE, attempt, trials

_QUICK = [trial for trial in trials() if trial.order == 1 or trial.cell_type in ("triangle", "quadrilateral")]
SAMPLE = [
    random.Random(f"{kind} {solver}").choice([some for some in _QUICK if (some.kind, some.solver) == (kind, solver)])
    for kind in KINDS
    for solver in SOLVERS
]


@pytest.mark.parametrize("trial", SAMPLE, ids=lambda trial: "-".join(map(str, vars(trial).values())))
def test_the_stress_is_exact_and_nothing_is_warned_of(trial, tmp_path):
    error, complaints = attempt(trial, tmp_path)
    assert error <= TOLERANCE and complaints == []
