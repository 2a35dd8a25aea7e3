"""What the harmonic amplitudes do to the body, and what the probes and boundaries see of its response."""

import numpy as np

from ...assembly.discretisation import CellVectors
from ...assembly.kernel import OUTPUTS
from ...assembly.loads import Loads
from ...assembly.prescribed import Prescribed
from ...parallel import total
from ..formulation import Solution
from ..measurements import Measurements
from ..observer import Observer
from .electrodes import unit_potential
from .tangent import HUGE, Tangent
from .vectors import added, scaled

# The columns of a deformed body are linearised by finite differences, whose steps strain it by this much.
SMALL = 1e-4


class Drive:
    """`prescribed` has the amplitudes of supports and electrodes, and `loads` the residual of the other amplitudes.

    `charges` is that of the floating electrodes' charges. It is no part of the cells' residual. All is collective.
    """

    def __init__(self, tangent: Tangent) -> None:
        self._tangent, discretisation, t = tangent, tangent.discretisation, tangent.t
        self._loads = loads = Loads(discretisation, HUGE)
        prescribed, start = discretisation.zeros(), tangent.equations.start
        loads.prescribed.impose(prescribed, t, tangent.motion)
        static = discretisation.zeros()
        Prescribed(discretisation, discretisation.values).impose(static, t, tangent.motion)
        self.prescribed = scaled(1 / HUGE, added(prescribed, -1.0, static))
        self.loads = scaled(1 / HUGE, tangent.equations_under(loads).residual(start))
        self.charges = discretisation.zeros()
        for boundary, charge in zip(discretisation.floating, loads.charges(t) / HUGE, strict=True):
            marks = unit_potential(tangent, boundary)
            self.charges = added(self.charges, charge / float(total(tangent.comm, sum(map(np.sum, marks)))), marks)
        self._measurements = Measurements(discretisation, loads, Observer())
        self.columns = self._measurements.columns
        self._static = start, tangent.equations.residual(start), tangent.at_points(OUTPUTS)

    def measure(
        self, dofs: CellVectors, forces: CellVectors, outputs: list[np.ndarray], size: float, driven: bool = False
    ) -> np.ndarray:
        """How the columns change with these increments and, if `driven`, the amplitudes. `size` of them is large."""
        tangent, rows = self._tangent, []
        size *= 1.0 if tangent.formulation.constant else SMALL
        for step in (size, -size):
            self._loads.values.amplitude = step * driven
            arrays = (added(old, step, new) for old, new in zip(self._static, (dofs, forces, outputs), strict=True))
            row = self._measurements.row(Solution(tangent.motion, *arrays), tangent.t)
            rows.append(np.array([row[name] for name in self.columns]))
        return (rows[0] - rows[1]) / (2 * size)
