"""The scalars by which a body can be coloured. Components have the names that they have in the history."""

from collections.abc import Callable, Collection
from typing import NamedTuple

import numpy as np

from ..errors import InputError, suggestion
from ..fields import STRESS_COMPONENTS


class Quantity(NamedTuple):
    field: str
    label: str
    of: Callable[[np.ndarray], np.ndarray]  # from the field's components, in the last axis
    axes: str = ""  # a mirror image changes the sign once for each of these that it reverses


def quantity(name: str, fields: Collection[str]) -> Quantity:
    known = {key: entry for key, entry in _quantities().items() if entry.field in fields}
    if name.casefold() not in known:
        raise InputError(f"these results have no field '{name}'. {suggestion(name, known)}")
    return known[name.casefold()]


def _quantities() -> dict[str, Quantity]:
    def component(field: str, index: int, label: str, axes: str = "") -> Quantity:
        return Quantity(field, label, lambda values: values[..., index], axes)

    return {
        "displacement": Quantity("displacement", "displacement |u|", _magnitude),
        **{f"u{a}": component("displacement", i, f"displacement u{a}", a) for i, a in enumerate("xyz")},
        "stress": Quantity("stress", "von Mises stress", _von_mises),
        **{f"s{a}": component("stress", i, f"Cauchy stress σ{a}", a) for i, a in enumerate(STRESS_COMPONENTS)},
        **dict.fromkeys(("potential", "phi"), component("potential", 0, "potential φ")),
        "electric_field": Quantity("electric_field", "electric field |e|", _magnitude),
        **{f"e{a}": component("electric_field", i, f"electric field e{a}", a) for i, a in enumerate("xyz")},
        "material": component("material", 0, "material"),
        **dict.fromkeys(("estimated_error", "error"), component("estimated_error", 0, "estimated error of each cell")),
    }


def _magnitude(vectors: np.ndarray) -> np.ndarray:
    return np.linalg.norm(vectors, axis=-1)


def _von_mises(stress: np.ndarray) -> np.ndarray:
    normal, shear = stress[..., :3], stress[..., 3:]
    return np.sqrt(0.5 * ((normal - np.roll(normal, 1, axis=-1)) ** 2).sum(axis=-1) + 3 * (shear**2).sum(axis=-1))
