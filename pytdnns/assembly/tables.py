"""The elements of one kind of cell, tabulated for the kernels."""

import ctypes
from functools import cache
from itertools import combinations

import numpy as np

from ..elements.displacement import normal, tangential
from ..elements.lagrange import lagrange
from ..elements.polynomials import null_space, polynomials
from ..elements.quadrature import quadrature
from ..elements.stress import stress

_SIZES = "points facets facet_points bulges nodes stresses tangentials mechanical dofs interior fixed_frames".split()
_INTEGERS = "first count table_start facet_component interior_first".split()
_REALS = (
    "features weights frames dual_frames shapes slopes curvatures displacements strains "
    "potentials stress_slopes facet_normals facet_weights facet_stresses traces bulge_weights"
).split()


class _Structure(ctypes.Structure):
    _fields_ = [(name, ctypes.c_int) for name in _SIZES] + [(name, ctypes.c_void_p) for name in _INTEGERS + _REALS]


class Tables:
    """A cell vector holds the dofs of the tangential displacement, the normal displacement and the potential."""

    def __init__(self, cell_type: str, order: int, geometry_degree: int, electric: bool) -> None:
        self.stress, self.geometry = stress(cell_type, order), lagrange(cell_type, geometry_degree)
        self.tangential, self.normal = tangential(cell_type, order), normal(cell_type, order)
        self.potential = lagrange(cell_type, order + 1) if electric else None
        self.cell, self.order = self.stress.cell, order
        # The highest degree of the stress, which values at the quadrature points determine.
        self.stress_degree = order if self.cell.simplex else order + 1
        self.points, self.weights = quadrature(cell_type, 2 * self.stress_degree)
        # A curved simplex maps its stress as a straight one would, so that constant stresses stay in the space.
        self.fixed_frames = self.cell.simplex and geometry_degree > 1
        self.lacks_constants = self.cell.dim == 3 and not self.cell.simplex and order == geometry_degree == 1
        self._stresses = self.stress.size + 2 * self.lacks_constants  # with the two unknowns of kernels/patch.h
        self.mechanical = self.tangential.size + self.normal.size
        elements = [element for element in (self.tangential, self.normal, self.potential) if element]
        self.dof_points = np.vstack([element.points for element in elements])
        self.dof_entities = np.concatenate([element.entity for element in elements])
        inside = self.dof_entities == len(self.cell.entities) - 1
        self.dofs, self.interior, self.exterior = len(inside), np.flatnonzero(inside), np.flatnonzero(~inside)

        arrays = self._feature_tables() | self._cell_tables() | self._facet_tables()
        self._arrays = {name: np.ascontiguousarray(arrays[name], np.intc) for name in _INTEGERS}
        self._arrays |= {name: np.ascontiguousarray(arrays[name], float) for name in _REALS}
        self.structure = _Structure(
            points=len(self.points),
            facets=len(self.cell.facets),
            facet_points=arrays["traces"].shape[1],
            nodes=self.geometry.size,
            stresses=self._stresses,
            tangentials=self.tangential.size,
            mechanical=self.mechanical,
            dofs=self.dofs,
            interior=len(self.interior),
            bulges=arrays["bulge_weights"].shape[1],
            fixed_frames=self.fixed_frames,
            **{name: array.ctypes.data for name, array in self._arrays.items()},
        )

    def trace(self, facet: int, points: np.ndarray) -> np.ndarray:
        """(points, mechanical dofs, dim + 1): û and the normal flux, at points in a facet's own coordinates."""
        values = np.zeros((len(points), self.mechanical, self.cell.dim + 1))
        values[:, : self.tangential.size, :-1] = self.tangential.values(self.cell.facets[facet].embed(points))
        values[:, self.tangential.size :, -1] = self.normal.values(facet, points)
        return values

    def bulges(self, facet: int) -> np.ndarray:
        """(modes, facet points): a function's part beyond degree k, in modes whose squares sum to its mean square."""
        shape = self.cell.facets[facet].shape
        points, weights = quadrature(shape, 2 * self.stress_degree)
        roots = np.sqrt(weights / weights.sum())
        return null_space(polynomials(shape, self.order).values(points).T * roots).T * roots

    def _feature_tables(self) -> dict[str, np.ndarray]:
        """Each feature's table (dofs, points), and the tensors that the features multiply."""
        dim, points, stresses = self.cell.dim, self.points, self._stresses
        pairs = list(combinations(range(dim), 2))
        spins = np.zeros((len(pairs), dim, dim))
        for spin, (i, j) in zip(spins, pairs, strict=True):
            spin[i, j], spin[j, i] = 1, -1
        frames = np.concatenate([self.stress.frames, spins])
        dual_frames = np.linalg.inv(frames.reshape(dim * dim, -1)).T
        contracted = np.einsum("fij,qnij->fnq", frames, self.tangential.gradients(points))
        gradients = self.potential.gradients(points).T if self.potential else np.zeros((dim, 0, len(points)))
        strains, curls = contracted[: -len(pairs)], contracted[-len(pairs) :]
        tables = [part.values(points).T for part in self.stress.components]
        tables += [*curls, *gradients, *np.ones((stresses - self.stress.size, 1, len(points)))]
        tables += [*self.tangential.values(points).T, *strains]
        first = np.cumsum([0, *map(len, self.stress.components[:-1])]).tolist()
        first += [stresses] * len(curls) + [stresses + self.mechanical] * dim + [*range(self.stress.size, stresses)]
        first += [stresses] * (dim + len(strains))
        return {
            "first": np.array(first),
            "count": np.array([len(table) for table in tables]),
            "table_start": np.cumsum([0, *(table.size for table in tables)]),
            "features": np.vstack(tables),
            "frames": frames,
            "dual_frames": dual_frames,
            "strains": strains.swapaxes(1, 2),  # (frames, points, dofs)
        }

    def _cell_tables(self) -> dict[str, np.ndarray]:
        points = self.points
        return {
            "weights": self.weights,
            "curvatures": np.einsum("aij,qnij->qan", self.stress.frames, self.geometry.hessians(points)),
            "displacements": self.tangential.values(points),
            "potentials": self.potential.values(points) if self.potential else np.zeros(0),
            "stress_slopes": np.hstack([part.gradients(points) for part in self.stress.components]).swapaxes(0, 1),
            "interior_first": np.concatenate([self.interior, self.exterior]),
        }

    def _facet_tables(self) -> dict[str, np.ndarray]:
        """All facets get the same number of points; those added have no weight."""
        rules = [quadrature(facet.shape, 2 * self.stress_degree) for facet in self.cell.facets]
        most = max(len(weights) for _, weights in rules)
        places, traces, outward_weights = [], [], []
        bulges = [self.bulges(number) for number in range(len(rules))]
        widest = max(map(len, bulges))
        for number, (facet, (points, weights)) in enumerate(zip(self.cell.facets, rules, strict=True)):
            points = np.resize(points, (most, facet.dim))
            places.append(facet.embed(points))
            traces.append(self.trace(number, points))
            outward_weights.append(self.cell.outward(facet) * np.pad(weights, (0, most - len(weights))))
        stresses = [np.vstack([part.values(points).T for part in self.stress.components]) for points in places]
        return {
            "shapes": self.geometry.values(np.vstack([self.points, *places])),
            "slopes": self.geometry.gradients(np.vstack([self.points, *places])),
            "facet_component": self.stress.facet_component,
            "facet_normals": np.array([facet.normal for facet in self.cell.facets]),
            "facet_weights": np.array(outward_weights),
            "facet_stresses": np.pad(stresses, ((0, 0), (0, self._stresses - self.stress.size), (0, 0))),
            "traces": np.array(traces),
            "bulge_weights": np.array([np.pad(b, ((0, widest - len(b)), (0, most - b.shape[1]))) for b in bulges]),
        }


@cache
def tables(cell_type: str, order: int, geometry_degree: int, electric: bool) -> Tables:
    return Tables(cell_type, order, geometry_degree, electric)
