"""What a simulation hands to the writers: values cell by cell, under numbers that no partition changes."""

from dataclasses import dataclass, field

import numpy as np

STRESS_COMPONENTS = ("xx", "yy", "zz", "xy", "xz", "yz")


@dataclass
class CellFields:
    """The results on one rank's cells of one type, which may be none.

    Each cell has its own copy of the nodes of Basix's equispaced Lagrange element of `degree`, so jumps are kept.
    A cell's nodes may be in mirrored order. Vectors have three components in plane strain too.
    """

    cell_type: str
    degree: int
    ids: np.ndarray  # (cells,): numbers the cells of this type from 0, over all ranks
    material: np.ndarray  # (cells,): index into the problem's materials
    points: np.ndarray  # (cells, nodes, dim): reference coordinates
    values: dict[str, np.ndarray]  # (cells, nodes, components), by name; complex in a harmonic response
    cell_values: dict[str, np.ndarray] = field(default_factory=dict)  # (cells,), by name, such as estimated_error


@dataclass
class CellArray:
    """One rank's rows of an array with a row for each of some cells. Over all ranks, `ids` are distinct."""

    ids: np.ndarray  # (cells,)
    values: np.ndarray  # (cells, width)
