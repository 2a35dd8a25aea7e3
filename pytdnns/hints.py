"""Advice for an unknown key. It mends a typing error, but never offers another quantity in place of the one meant."""

import re
from collections.abc import Iterable

# Names from other programs and from data sheets, with the key that takes that quantity and how it does so.
_FOREIGN = (
    ("e|y|youngs?_?(modulus)?|elastic_modulus|modulus", "young", "Young's modulus is `young`, with `poisson`."),
    ("nu|poissons?_?(ratio)?", "poisson", "Poisson's ratio is `poisson`, with `young`."),
    ("g|shear(_modulus)?", "mu", "The shear modulus is `mu`."),
    ("lam|lame|lmbda", "lambda", "Lamé's first parameter is `lambda`."),
    ("k|kappa|bulk(_modulus)?", "lambda", "For a bulk modulus K, give lambda = K - 2 mu / 3."),
    (
        r"eps(ilon)?_?r|dielectric_constant",
        "relative_permittivity",
        "A dielectric constant, without the factor ε0, is `relative_permittivity`.",
    ),
    (
        "eps(ilon)?",
        "relative_permittivity",
        "Give `permittivity` for an absolute value, or `relative_permittivity` for a multiple of ε0.",
    ),
    ("c66|c22|c23|c55", "c11", "Transverse isotropy fixes this constant. Leave it out, or give a 6 x 6 array."),
    ("s66|s22|s23|s55", "s11", "Transverse isotropy fixes this constant. Leave it out, or give a 6 x 6 array."),
    (r"s\d\d", "c11", "Compliances go in `compliance`, in place of `stiffness`, with d31, d33 and d15 as `coupling`."),
    (r"c\d\d", "s11", "Stiffnesses go in `stiffness`, in place of `compliance`, with e31, e33 and e15 as `coupling`."),
    (r"d\d\d", "e31", "The d constants go with `compliance`, and the e constants with `stiffness`."),
    (r"e\d\d", "d31", "The e constants go with `stiffness`, and the d constants with `compliance`."),
    ("rho|mass_density", "density", "The mass per volume is `density`."),
    ("voltage|volts?|phi", "potential", "An electrode's voltage is its `potential`."),
    ("ground(ed)?", "potential", "A grounded electrode has potential = 0."),
    ("fixed|clamp(ed)?", "displacement", "A clamp is displacement = [0, 0, 0]."),
    ("roller", "displacement", "A roller is displacement = { normal = 0 }."),
    ("u[xyz]", "displacement", "One component is given as in displacement = { x = 0 }."),
    ("load|stress", "traction", "Give `force` for a total, or `traction` or `pressure` for a force per area."),
    ("(surface_)?charge_density", "surface_charge", "A charge per area is `surface_charge`; a total is `charge`."),
    ("gravity|acceleration", "body_force", "Give `body_force`, which is the density times the acceleration."),
    ("viscosity|eta", "tau", "`tau` is the relaxation time: the viscosity divided by `mu`."),
    ("pre_?strain", "prestretch", "`prestretch` takes stretches: a strain of 200% is a stretch of 3."),
    ("omega", "frequencies", "`frequencies` are in cycles per unit of time: omega / (2 pi)."),
    ("q|quality(_factor)?|qm", "loss_factor", "For a quality factor Q, give loss_factor = 1 / Q."),
    ("damping(_ratio)?|zeta", "loss_factor", "For a damping ratio, give twice its value as `loss_factor`."),
    ("dt|time_step", "end", "Give the last time as `end`, and the number of `steps`."),
)


def key_hint(wrong: str, known: Iterable[str]) -> str:
    """What to write in place of `wrong`, if that is clear, and the list of the known keys."""
    names = list(dict.fromkeys(known))
    listed = ", ".join(names[:40]) + (f", and {len(names) - 40} more" if len(names) > 40 else "")
    return f"{foreign_hint(wrong, names) or _typo_hint(wrong, names)} There are: {listed}.".lstrip()


def foreign_hint(wrong: str, known: Iterable[str]) -> str:
    """Where a quantity goes that is commonly called `wrong`, or nothing."""
    names, word = set(known), wrong.casefold()
    return next((advice for pattern, key, advice in _FOREIGN if key in names and re.fullmatch(pattern, word)), "")


def _typo_hint(wrong: str, names: list[str]) -> str:
    typed = _letters(wrong)
    # In a symbol such as mu, I4 or d31 every character carries meaning, so none may differ.
    allowed = 0 if len(typed) < 4 else 1 if len(typed) < 8 else 2
    near = [
        (distance, name)
        for name in names
        if abs(len(_letters(name)) - len(typed)) <= allowed
        and re.findall(r"\d+", name) == re.findall(r"\d+", wrong)
        and (distance := _edits(typed, _letters(name))) <= allowed
    ]
    return f"Did you mean '{min(near)[1]}'?" if near else ""


def _letters(name: str) -> str:
    return re.sub(r"[-_\s]", "", name).casefold()


def _edits(first: str, second: str) -> int:
    """How many characters must be added, dropped, changed or swapped with a neighbour."""
    rows = [list(range(len(second) + 1))]
    for i, letter in enumerate(first, 1):
        row = [i]
        for j, other in enumerate(second, 1):
            cost = min(rows[-1][j] + 1, row[-1] + 1, rows[-1][j - 1] + (letter != other))
            swapped = i > 1 and j > 1 and letter == second[j - 2] and first[i - 2] == other
            row.append(min(cost, rows[-2][j - 2] + 1) if swapped else cost)
        rows.append(row)
    return rows[-1][-1]
