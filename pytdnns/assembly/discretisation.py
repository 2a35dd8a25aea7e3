"""A problem on its mesh: the parts, the boundary conditions and the unknowns."""

import numpy as np

from ..dm.layout import Field, Layout
from ..dm.mesh import Mesh
from ..materials import Law
from ..model import Problem
from .conditions import Conditions
from .materials import split_by_material
from .values import Values

CellVectors = list[np.ndarray]  # for each part, (cells, dofs)
TANGENTIAL, NORMAL, POTENTIAL = range(3)


class Discretisation:
    """The unknowns are the free dofs on the cells' boundaries, scaled to be free of units. All is collective.

    A cell's exterior dof is its unknown times its entry of `factors`. One unit of any unknown stores about the same
    energy, and the unknowns of the displacement are its components in some direction, all to the same scale.
    """

    def __init__(self, mesh: Mesh, problem: Problem, laws: list[Law]) -> None:
        self.mesh, self.problem, self.comm, self.laws = mesh, problem, mesh.comm, laws
        self.geometry_degree = _geometry_degree(mesh, problem)
        self.parts = split_by_material(mesh, problem, laws, self.geometry_degree)
        self.conditions = conditions = Conditions(mesh, problem, self.parts)
        self.values = Values(problem)
        self.electric = any(law.electric for law in laws)
        self.floating = conditions.having("charge")
        tables = [part.tables for part in self.parts]
        self.fields = [
            Field("displacement", [table.tangential for table in tables], conditions.held >= 0),
            Field("normal displacement", [table.normal for table in tables], conditions.supported >= 0),
        ]
        if self.electric:
            fixed = np.isin(conditions.electrode, conditions.having("potential"))
            tied = [conditions.electrode == index for index in self.floating]
            self.fields.append(Field("potential", [table.potential for table in tables], fixed, tied))
        self.regions = [part.region for part in self.parts]
        self.layout = Layout(mesh, self.regions, self.fields)

        area = mesh.size ** (mesh.dim - 2 + problem.axisymmetric)
        self.displacement_unit = (max(law.shear_modulus for law in laws) * area) ** -0.5
        self.potential_unit = ((max(abs(law.permittivity) for law in laws) or 1.0) * area) ** -0.5
        self.factors = []
        for part, signs in zip(self.parts, self.layout.signs, strict=True):
            scales = np.full((len(part), part.tables.dofs), self.potential_unit)
            scales[:, : part.tables.mechanical] = np.linalg.norm(part.directions(), axis=2) * self.displacement_unit
            self.factors.append(np.ascontiguousarray(scales[:, part.tables.exterior] * signs))

    def __str__(self) -> str:
        return f"order {self.problem.order}, {self.layout.size:,} unknowns after condensation"

    def zeros(self) -> CellVectors:
        return [np.zeros((len(part), part.tables.dofs)) for part in self.parts]

    def conform(self, vectors: CellVectors) -> None:
        """Remove the rounding errors by which neighbours disagree on a dof, before extrapolation makes them grow."""
        layout, exterior = self.layout, [part.tables.exterior for part in self.parts]
        signed = [
            vector[:, columns] * signs for vector, columns, signs in zip(vectors, exterior, layout.signs, strict=True)
        ]
        means = layout.gather(layout.add_up(signed) / layout.multiplicity)
        for index, (vector, columns) in enumerate(zip(vectors, exterior, strict=True)):
            vector[:, columns] = np.where(layout.indices[index] < 0, signed[index], means[index]) * layout.signs[index]


def _geometry_degree(mesh: Mesh, problem: Problem) -> int:
    """A moving mesh has the displacement's degree, since a higher one has motions that are slow to settle.

    On curved simplices, where the displacement is no polynomial, one degree more is worth that.
    """
    if not problem.kinematics.moves_mesh:
        return mesh.outline.degree
    curved_simplices = mesh.outline.degree > 1 and all(region.block.cell.simplex for region in mesh.regions)
    return max(problem.order + curved_simplices, mesh.outline.degree)
