"""Homogeneous states with exact answers, over cell type, order, distortion, method and solver.

Every state is stable, so a warning is a fault too. `scripts/sweep.py` runs them all, on any number of ranks.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np
from boxes import CELL_TYPES, box_mesh
from scipy.linalg import expm
from scipy.optimize import brentq
from solving import METHODS, Log, dimension, final, mirrors

from pytdnns import Boundary, ConvergenceError, IdealDielectric, Loading, Material, NeoHooke, Problem

KINDS = ("stretch", "rotation", "film", "compression", "layers", "pressure")
SOLVERS = ("direct", "multigrid", "fieldsplit")
TOLERANCE = 1e-3  # of the stress: Newton's tolerance times λ/μ, in a confined body


@dataclass(frozen=True)
class Trial:
    kind: str
    cell_type: str
    order: int
    distorted: bool
    method: str
    solver: str
    seed: int


def trials(solvers=SOLVERS):
    choices = product(KINDS, CELL_TYPES, (1, 2), (False, True), METHODS, solvers)
    wanted = (choice for choice in choices if choice[0] != "rotation" or choice[4] == METHODS[0])
    return [Trial(*choice, seed) for seed, choice in enumerate(wanted)]


def attempt(trial, folder, comm=None):
    """The largest error of the stress at two points, relative to its size or to μ, and what the run complained of."""
    random, dim = np.random.default_rng(trial.seed), dimension(trial.cell_type)
    state = STATES[trial.kind](random, dim)
    counts = state.get("counts", [3, 3, 2] if trial.order == 1 else [2, 2, 2])[-dim:]
    size = np.array(state.get("size", [1.0] * 3))[-dim:]

    def distort(points):
        # A flat body is distorted in its plane alone, as an extruded mesh is.
        wobble = np.sin(np.pi * points / size) * size / counts
        moved = dim - ("size" in state)
        waves = np.cos(7 * (points / size)[:, :moved] @ random.uniform(-1, 1, (moved, dim)) + 1) * (
            np.arange(dim) < moved
        )
        return points + 0.25 * trial.distorted * wobble * waves

    path = folder / f"{trial.seed}-{comm.rank if comm else 0}.msh"
    mesh = box_mesh(path, trial.cell_type, counts, size, shuffle=trial.seed, transform=distort)
    terms = [NeoHooke(1.0, state["lam"]), *[IdealDielectric(1.0)] * ("field" in state)]
    probes = {"a": 0.31 * size, "b": 0.87 * size}
    settings = {"order": trial.order, "method": trial.method, "solver": trial.solver}
    problem, log = Problem(mesh, [Material(*terms)], state["boundaries"], Loading(steps=2), probes, **settings), Log()
    try:
        row = final(problem, log, comm)
    except ConvergenceError as error:
        return np.inf, [*log.warnings, str(error)]
    exact = _stress(state["F"], state["lam"], state.get("field", 0.0))
    errors = [
        row[f"{name}.s{'xyz'[i]}{'xyz'[j]}"] - exact[i, j] for name in probes for i in range(dim) for j in range(i, dim)
    ]
    # Flat simplices of order 1 are rightly warned of, though a homogeneous state does not bend them.
    return np.abs(errors).max() / max(1.0, np.abs(exact).max()), [
        text for text in log.warnings if "lock in" not in text
    ]


def _stress(F, lam, field=0.0):
    """Cauchy's, with a reference field along the last axis."""
    J, e = np.linalg.det(F), field * np.linalg.inv(F)[-1]
    return (F @ F.T + (lam * np.log(J) - 1) * np.eye(len(F))) / J + np.outer(e, e) - e @ e / 2 * np.eye(len(F))


def _free_stretch(stretches_with, lam, axis=-1, field=0.0):
    """The stretches, among a family of one parameter, that leave no stress along an axis."""
    found = brentq(
        lambda s: _stress(np.diag(stretches_with(s)), lam, field)[axis, axis], 1e-2, 3, xtol=1e-15, rtol=1e-15
    )
    return np.diag(stretches_with(found))


def _following(F_at):
    return lambda points, t: points @ (F_at(t) - np.eye(points.shape[1])).T


def _stretch(random, dim, spin=0.0):
    """Each of two stretches lies between 0.7 and 3, and the whole boundary is prescribed."""
    lam, given = random.choice([2.0, 1e4]), np.exp(random.uniform(np.log(0.7), np.log(3), dim - 1))
    stretches = np.diag(_free_stretch(lambda s: [*given, s], lam))
    axes, turn = random.normal(size=(2, dim, dim))
    axes, turn = expm(axes - axes.T), spin * 2**0.5 * (turn - turn.T) / np.linalg.norm(turn - turn.T)

    def F_at(t):
        return expm(t * turn) @ axes @ np.diag(stretches**t) @ axes.T

    return {"lam": lam, "F": F_at(1.0), "boundaries": [Boundary(displacement=_following(F_at))]}


def _film(random, dim):
    """Stretched up to fivefold onto a frame. Its field takes up to 70% of the tension away."""
    stretch, thickness = random.uniform(1.5, 5), 0.01
    field = np.sqrt(random.uniform(0.3, 0.7) * (stretch**2 - stretch ** (2 - 2 * dim))) / stretch ** (dim - 1)

    def F_at(t):
        in_plane = [stretch ** min(2 * t, 1)] * (dim - 1)
        return _free_stretch(lambda s: [*in_plane, s], 1e4, field=field * max(2 * t - 1, 0))

    last, sides = "xyz"[dim - 1], [f"{axis}{end}" for axis in "xy"[: dim - 1] for end in (0, 1)]
    boundaries = [Boundary(sides, displacement=_following(F_at)), Boundary(f"{last}0", potential=0.0)]
    boundaries.append(Boundary(f"{last}1", potential=f"{float(field * thickness)} * max(2 * t - 1, 0)"))
    return {
        "lam": 1e4,
        "F": F_at(1.0),
        "field": field,
        "boundaries": boundaries,
        "size": [1, 1, thickness],
        "counts": [3, 3, 1],
    }


def _compression(random, dim):
    """A block between frictionless platens, by up to a third."""
    lam, stretch = random.choice([2.0, 1e4]), random.uniform(0.66, 0.75)
    platen = Boundary(f"{'xyz'[dim - 1]}1", displacement={"normal": stretch - 1})
    F = _free_stretch(lambda s: [s] * (dim - 1) + [stretch], lam, axis=0)
    return {"lam": lam, "F": F, "boundaries": [Boundary(mirrors(dim), symmetry=True), platen]}


def _layers(random, dim):
    """Flat cells, compressed along their length inside a rigid box."""
    lam, stretch = random.choice([2.0, 1e4]), random.uniform(0.75, 0.9)

    def F_at(t):
        return _free_stretch(lambda s: [stretch**t] * (dim - 1) + [s], lam)

    boundaries = [Boundary(displacement=_following(F_at))]
    return {"lam": lam, "F": F_at(1.0), "boundaries": boundaries, "size": [1, 1, 0.1], "counts": [2, 2, 3]}


def _pressure(random, dim):
    """A follower pressure all round, of up to thirty shear moduli."""
    lam, pressure = 1e3, np.exp(random.uniform(0, np.log(30)))
    stretch = brentq(lambda s: _stress(s * np.eye(dim), lam)[0, 0] + pressure, 0.5, 1, xtol=1e-15)
    boundaries = [
        Boundary(mirrors(dim), symmetry=True),
        Boundary([f"{axis}1" for axis in "xyz"[:dim]], pressure=pressure),
    ]
    return {"lam": lam, "F": stretch * np.eye(dim), "boundaries": boundaries}


STATES = {
    "stretch": _stretch,
    "rotation": lambda random, dim: _stretch(random, dim, spin=random.uniform(1, 7)),
    "film": _film,
    "compression": _compression,
    "layers": _layers,
    "pressure": _pressure,
}
