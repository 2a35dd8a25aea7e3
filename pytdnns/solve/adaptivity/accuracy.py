"""What a run remembers of its estimates, and what it tells the user of them. All is collective."""

from dataclasses import dataclass

import numpy as np
from mpi4py import MPI

from ...parallel import total
from ...timing import phase
from ..newton import Iterate
from ..observer import Observer
from ..setup import Setup
from ..state import root_mean_squares
from .estimate import Estimate

TOO_COARSE = 0.5
FLATTEST = 100  # times as wide as thick: the estimate has been verified up to here
# A strain this small, beside the displacement over the body's size or the largest strain so far, is what is left of
# rounding and of the iteration.
NO_STRAIN = 1e-6
ROUNDING = 1e-14  # of the strain itself, which at large strain is a difference from 1


@dataclass
class Accuracy:
    """The relative errors that the closing line and the warning need. A checkpoint holds them as JSON."""

    latest: float = 0.0
    largest_norm: float = 0.0
    at_largest: float = 0.0  # the error where the norm was largest, if that was on this mesh
    of_modes: float = 0.0  # of the worst mode about the latest row, once the modes are found

    def record(self, estimate: Estimate) -> None:
        self.latest, self.of_modes = estimate.relative, 0.0
        if estimate.norm and estimate.norm >= self.largest_norm:
            self.largest_norm, self.at_largest = estimate.norm, estimate.apart / estimate.norm

    def warn(self, setup: Setup, observer: Observer) -> None:
        """At the end of a run, warn if the mesh is too coarse both at the largest load and at the last.

        The last alone would mislead: a body that is nearly unloaded has a large relative error on any mesh.
        """
        if (
            self.at_largest > TOO_COARSE
            and (self.latest > TOO_COARSE or not self.latest)
            and not _has_flat_cells(setup)
        ):
            remedy = "Use a finer mesh" if setup.discretisation.problem.adapt else "Add [adapt], use a finer mesh"
            observer.warning(
                f"the mesh is too coarse: the estimated error of stress and field is "
                f"{percent(self.latest or self.at_largest)}. {remedy}, or raise `refine` or `order`. "
                "`pytdnns plot --field error` shows where the error lies."
            )


def estimate_of(setup: Setup, reached: Iterate, accuracy: Accuracy) -> Estimate:
    """The error of a converged step. It is zero where there is neither stress nor field."""
    formulation, comm = setup.formulation, setup.mesh.comm
    with phase("estimate"):
        estimate = setup.estimator(reached.solution.outputs, None if formulation.constant else reached.linearisation)
        (displacement,) = root_mean_squares(comm, formulation.position(reached.state))
        pairs = zip(formulation.parts, setup.estimator.volumes, strict=True)
        moduli = [dV.sum() * np.array([part.law.shear_modulus, abs(part.law.bulk_modulus)]) for part, dV in pairs]
        shear, bulk = np.sqrt(total(comm, sum(moduli)))
        noise = NO_STRAIN * max(shear * displacement / setup.mesh.size, accuracy.largest_norm)
        noise += ROUNDING * (shear + bulk) * (not formulation.constant)
        return estimate if estimate.norm > noise else estimate.as_nothing()


def percent(error: float) -> str:
    return f"{100 * error:.2g}%" if error < 0.1 else f"{100 * error:.0f}%"


def _has_flat_cells(setup: Setup) -> bool:
    flattest = 0.0
    for region in setup.mesh.regions:
        cell, nodes = region.block.cell, region.block.nodes
        ends = np.array([entity.vertices for entity in cell.entities if entity.dim == 1])
        edges = nodes[:, ends[:, 0]] - nodes[:, ends[:, 1]]
        lengths = np.linalg.norm(edges, axis=2)
        flattest = max(flattest, (lengths.max(axis=1) / lengths.min(axis=1)).max(initial=0))
    return bool(total(setup.mesh.comm, flattest, MPI.MAX) > 1.5 * FLATTEST)  # the longest edge may be a diagonal
