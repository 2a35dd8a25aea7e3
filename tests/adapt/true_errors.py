"""The true error in the energy norm of an isotropic material, from nothing but the fields that a run reports."""

import numpy as np

from pytdnns.elements.lagrange import lagrange
from pytdnns.elements.quadrature import quadrature


def true_error(simulation, exact, mu, lam, permittivity=0.0):
    """`exact` gives the six stresses and the field, as (points, 9)."""

    def energy(values):
        trace = values[:, :3].sum(axis=1)
        square = values[:, :6] ** 2 @ [1, 1, 1, 2, 2, 2]
        return (square - lam / (3 * lam + 2 * mu) * trace**2) / (2 * mu) + permittivity * (values[:, 6:] ** 2).sum(1)

    sums = np.zeros(2)
    for block in simulation.fields():
        element = lagrange(block.cell_type, block.degree)
        points, weights = quadrature(block.cell_type, 2 * block.degree + 2)
        places = (element.values(points) @ block.points).reshape(-1, block.points.shape[2])
        jacobians = np.einsum("cni,qnj->cqij", block.points, element.gradients(points))
        volumes = (np.abs(np.linalg.det(jacobians)) * weights).ravel()
        volumes *= places[:, 0] if simulation.problem.axisymmetric else 1
        field = block.values.get("electric_field", 0 * block.values["stress"][..., :3])
        found = (element.values(points) @ np.dstack([block.values["stress"], field])).reshape(-1, 9)
        sums += volumes @ energy(found - exact(places)), volumes @ energy(exact(places))
    return float(np.sqrt(sums[0] / sums[1]))
