"""The terms of the case format in plain NumPy, written from their textbook forms."""

import numpy as np

from pytdnns.materials import Law, term_from_case

ROWS, COLUMNS = (0, 1, 2, 0, 0, 1), (0, 1, 2, 1, 2, 2)
PIEZO = {
    "poling": [1.0, -2.0, 2.0],
    "stiffness": {"c11": 12.1, "c12": 7.5, "c13": 7.4, "c33": 11.1, "c44": 2.1},
    "coupling": {"e31": -0.54, "e33": 1.58, "e15": 1.23},
    "permittivity": {"eps11": 0.81, "eps33": 0.73},
}
NEO_HOOKE = {"neo_hooke": {"mu": 1.3, "lambda": 7.0}}
MATERIALS = {
    "neo_hooke": NEO_HOOKE,
    "gent": {"gent": {"mu": 1.3, "Jm": 30.0, "lambda": 7.0}},
    "saint_venant": {"saint_venant": {"mu": 1.3, "lambda": 7.0}},
    "mooney_rivlin": {"mooney_rivlin": {"c10": 0.4, "c01": 0.15, "lambda": 7.0}},
    "yeoh": {"yeoh": {"c10": 0.5, "c20": -0.02, "c30": 0.003, "lambda": 7.0}},
    "ogden": {"ogden": {"mu": [0.63, 0.0012, -0.01], "alpha": [1.3, 5.0, -2.0], "lambda": 7.0}},
    "arruda_boyce": {"arruda_boyce": {"mu": 1.3, "N": 8.0, "lambda": 7.0}},
    "electrostriction": NEO_HOOKE | {"electrostriction": {"c1": 1.0, "c2": 0.6}},
    "ideal_dielectric": NEO_HOOKE | {"ideal_dielectric": {"permittivity": 2.5}},
    "polarizable_dielectric": NEO_HOOKE | {"polarizable_dielectric": {"chi": 3.7, "epsilon0": 0.4}},
    "piezoelectric": {"piezoelectric": PIEZO},
}


def law_of(material):
    return Law(term_from_case(key, value) for key, value in material.items())


def variables(C, E=(0.0, 0.0, 0.0)):
    """The row of `Law.derivatives` for a state."""
    return np.array([*C[ROWS, COLUMNS], *E, np.log(np.linalg.det(C)) / 2])


def cauchy_stress(law, F, E=(0.0, 0.0, 0.0)):
    gradient = law.derivatives(variables(F.T @ F, E)[None])[1][0]
    second_piola = np.zeros((3, 3))
    second_piola[ROWS, COLUMNS] = gradient[:6]
    return (F @ (second_piola + second_piola.T) @ F.T + gradient[9] * np.eye(3)) / np.linalg.det(F)


def assert_derivatives_match_differences(law, z, step=2e-4, data=None):
    """Central differences of fourth order, of the energy for the gradient and of the gradient for the hessian."""
    _, gradient, hessian = (part[0] for part in law.derivatives(z[None], data))
    shifted = z + step * np.array([-2, -1, 1, 2])[:, None, None] * np.eye(10)
    energies, gradients, _ = law.derivatives(shifted.reshape(-1, 10), None if data is None else np.repeat(data, 40, 0))
    weights = np.array([1, -8, 8, -1]) / (12 * step)
    tolerance = 1e-8 * np.abs(hessian).max()
    np.testing.assert_allclose(gradient, weights @ energies.reshape(4, 10), rtol=0, atol=tolerance, equal_nan=False)
    differences = np.tensordot(weights, gradients.reshape(4, 10, 10), 1)
    np.testing.assert_allclose(hessian, differences, rtol=0, atol=tolerance, equal_nan=False)


def energy(material, C, E):
    return sum(_term(key, p, C, E) for key, p in material.items())


def _term(key, p, C, E):
    stretches = np.sqrt(np.linalg.eigvalsh(C))
    J, I1, S = stretches.prod(), np.trace(C), (C - np.eye(3)) / 2
    I2, I6 = (I1**2 - np.trace(C @ C)) / 2, E @ np.linalg.solve(C, E)
    volumetric = p.get("lambda", 0) / 2 * np.log(J) ** 2
    match key:
        case "neo_hooke":
            return p["mu"] / 2 * (I1 - 3) - p["mu"] * np.log(J) + volumetric
        case "gent":
            return -p["mu"] * p["Jm"] / 2 * np.log(1 - (I1 - 3) / p["Jm"]) - p["mu"] * np.log(J) + volumetric
        case "saint_venant":
            return p["mu"] * np.sum(S * S) + p["lambda"] / 2 * np.trace(S) ** 2
        case "mooney_rivlin":
            return p["c10"] * (I1 - 3 - 2 * np.log(J)) + p["c01"] * (I2 - 3 - 4 * np.log(J)) + volumetric
        case "yeoh":
            return np.polyval([p["c30"], p["c20"], p["c10"], 0], I1 - 3) - 2 * p["c10"] * np.log(J) + volumetric
        case "ogden":
            pairs = zip(p["mu"], p["alpha"], strict=True)
            return sum(mu * ((np.sum(stretches**alpha) - 3) / alpha - np.log(J)) for mu, alpha in pairs) + volumetric
        case "arruda_boyce":
            series = np.polynomial.Polynomial([0, 1 / 2, 1 / 20, 11 / 1050, 19 / 7000, 519 / 673750])
            chains = p["N"] * (series(I1 / p["N"]) - series(3 / p["N"]))
            return p["mu"] * (chains - 2 * series.deriv()(3 / p["N"]) * np.log(J)) + volumetric
        case "electrostriction":
            return p["c1"] * E @ E + p["c2"] * E @ C @ E
        case "ideal_dielectric":
            return -p["permittivity"] / 2 * J * I6
        case "polarizable_dielectric":
            return -(J + p["chi"]) * p["epsilon0"] / 2 * I6
    return _piezoelectric(p, S, E)


def _piezoelectric(p, S, E):
    """With the Voigt matrices of a data sheet, in a frame whose third axis is the poling."""
    third = np.array(p["poling"]) / np.linalg.norm(p["poling"])
    frame = np.vstack([np.linalg.svd(third[None])[2][1:], third])
    S, E = frame @ S @ frame.T, frame @ E
    strain = np.array([S[0, 0], S[1, 1], S[2, 2], 2 * S[1, 2], 2 * S[0, 2], 2 * S[0, 1]])
    c11, c12, c13, c33, c44 = p["stiffness"].values()
    e31, e33, e15 = p["coupling"].values()
    eps11, eps33 = p["permittivity"].values()
    stiffness = np.diag([0, 0, 0, c44, c44, (c11 - c12) / 2])
    stiffness[:3, :3] = [[c11, c12, c13], [c12, c11, c13], [c13, c13, c33]]
    coupling = np.array([[0, 0, 0, 0, e15, 0], [0, 0, 0, e15, 0, 0], [e31, e31, e33, 0, 0, 0]])
    return strain @ stiffness @ strain / 2 - E @ coupling @ strain - E @ np.diag([eps11, eps11, eps33]) @ E / 2
