"""A problem on one mesh: checked, discretised, and ready to be solved."""

from functools import cached_property

from ..assembly.discretisation import Discretisation
from ..assembly.loads import Loads
from ..assembly.system import System
from ..dm.mesh import Mesh
from ..dm.selection import ignored_nodes
from ..materials import Law
from ..memory import available_memory
from ..model import Problem
from ..precond import choose_solver, make_solver, memory_needed
from ..timing import phase
from .adaptivity.estimate import Estimator
from .formulation import Formulation, formulation_for
from .limits import base_memory
from .linear_step import LinearStep
from .material_points import MaterialPoints
from .measurements import Measurements
from .newton import Newton
from .observer import Observer
from .slips import slips_in_cells
from .wellposed import check_grounding, check_supports


class Setup:
    """Making it checks the problem against the mesh. The matrix and the solver are made at their first use.

    All is collective.
    """

    def __init__(self, problem: Problem, mesh: Mesh, laws: list[Law], observer: Observer) -> None:
        self.mesh, self._observer = mesh, observer
        self.discretisation = discretisation = Discretisation(mesh, problem, laws)
        self.loads = Loads(discretisation)
        self.materials = MaterialPoints(discretisation)
        self.warnings = [*discretisation.conditions.warnings, *slips_in_cells(discretisation)]
        self.free_motions = check_supports(discretisation, self.loads)
        self.warnings += self.free_motions.warnings
        for index, boundary in enumerate(problem.boundaries):
            self.warnings += [f"boundary.{index}.on: {text}" for text in ignored_nodes(mesh, boundary.selection)]
        check_grounding(discretisation)
        loading = problem.loading
        self.loads.check(loading.arc_length.first_step if loading.arc_length else loading.final_time)
        self.measurements = Measurements(discretisation, self.loads, observer)
        base = base_memory(problem, mesh.counts, mesh.outline.degree, discretisation.electric)
        self.solver_name = choose_solver(discretisation, available_memory(mesh.comm) - base)
        self.memory_estimate = base + memory_needed(discretisation, self.solver_name)

    @cached_property
    def formulation(self) -> Formulation:
        with phase("set-up"):
            return formulation_for(self.discretisation, self.loads, self.materials)

    @cached_property
    def estimator(self) -> Estimator:
        return Estimator(self.discretisation)

    @cached_property
    def newton(self) -> Newton:
        system = System(self.discretisation)
        return Newton(self.formulation, LinearStep(system, make_solver(system, self.solver_name)), self._observer)
