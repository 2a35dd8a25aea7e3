"""Fit the two parameters of Gent's energy to the force of a tensile test. Run it with `python fit.py`."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares

from pytdnns import Gent, Material, Simulation, load_case

# Put your measurements here. These are the closed form for mu = 0.35 MPa and Jm = 40, rounded to three digits.
STRAINS = np.array([0.5, 1.0, 1.5, 2.0, 2.5, 3.0])
FORCES = np.array([4.71, 8.10, 11.5, 15.2, 19.9, 26.1])

specimen = load_case(Path(__file__).with_name("case.toml"))


def misfit(parameters: np.ndarray) -> np.ndarray:
    mu, Jm = parameters
    simulation = Simulation(replace(specimen, materials=[Material(Gent(mu=mu, Jm=Jm, lam=4000))]))
    forces = np.array([simulation.advance(strain)["grip.fy"] for strain in STRAINS])
    return forces / FORCES - 1


# The steps of the finite differences must be well above Newton's tolerance. Jm must allow the largest strain.
fit = least_squares(misfit, [0.2, 100], bounds=([0.01, 20], [10, 1000]), x_scale=[0.2, 100], diff_step=1e-3, xtol=1e-4)
print(f"mu = {fit.x[0]:.4f} MPa, Jm = {fit.x[1]:.2f}, largest misfit {np.abs(fit.fun).max():.2%}")
