"""`pytdnns check`: all that a run does before its first solve."""

import argparse

from .cases import add_case_arguments, start_case


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_case_arguments(parser)


def execute(arguments: argparse.Namespace) -> None:
    problem = start_case(arguments)
    from mpi4py import MPI

    from ..io.progress import Display
    from ..materials.report import derived_constants
    from ..solve import Simulation

    comm = MPI.COMM_WORLD
    display = Display(comm.rank, quiet=False, poll=lambda: None)
    simulation = Simulation(problem, comm, display)
    for line in simulation.summary:
        display.message(line)
    for index, material in enumerate(problem.materials):
        display.message(f"material.{index}:")
        for line in derived_constants(material.law(small_strain=not problem.kinematics.nonlinear)):
            display.message(f"  {line}")
    megabytes = simulation.memory_estimate / 1e6
    memory = f"{megabytes:.0f} MB" if megabytes < 1000 else f"{megabytes / 1000:,.1f} GB"
    display.message(f"{arguments.case} is valid: {simulation.unknowns:,} unknowns, about {memory} over all ranks.")
