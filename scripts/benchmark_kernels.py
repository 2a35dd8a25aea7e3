#!/usr/bin/env python3
"""The cell kernels' speed on one core, beside that of the BLAS's dgemm.

Only the multiply-adds of the dense products and the eliminations are counted, so the rate is a lower bound.
"""

import time
from collections.abc import Callable
from functools import partial

import pytdnns  # isort: skip  (first, since it keeps the BLAS to one thread)
import numpy as np

from pytdnns.assembly.kernel import Form, Inputs, Kernel
from pytdnns.assembly.tables import Tables, tables
from pytdnns.materials import Law

CELLS = {
    ("tetrahedron", 1): 4000,
    ("tetrahedron", 2): 400,
    ("prism", 2): 48,
    ("hexahedron", 1): 128,
    ("hexahedron", 2): 16,
}


def best_time(work: Callable[[], object]) -> float:
    times = []
    for _ in range(5):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def operations(table: Tables) -> float:
    points, stresses, dofs, tangentials = len(table.points), table.stress.size, table.dofs, table.tangential.size
    potentials, inner = dofs - table.mechanical, len(table.interior)
    pairing = points * stresses * tangentials
    moduli = stresses**2 / 2 + 3 * tangentials * (stresses + tangentials / 2)
    moduli += 3 * potentials * (stresses + dofs - potentials / 2)
    eliminations = ((stresses + dofs) ** 3 - (dofs - inner) ** 3) / 6
    return 2 * (pairing + points * moduli + eliminations)


def all_matrices(kernel: Kernel, inputs: Inputs) -> int:
    return sum(len(chunk) for _, chunk in kernel.matrices(inputs))


def main() -> None:
    square = np.random.default_rng(0).random((1500, 1500))
    print(f"dgemm: {2 * 1500**3 / best_time(lambda: square @ square) / 1e9:.1f} GFLOP/s")
    law = Law([pytdnns.NeoHooke(1, 10), pytdnns.IdealDielectric(1)])
    print("| cell | order | µs a cell | GFLOP/s |\n|---|---|---|---|")
    for (cell_type, order), count in CELLS.items():
        table = tables(cell_type, order, order, True)
        kernel = Kernel(table, law, np.tile(table.geometry.points, (count, 1, 1)), Form())
        seconds = best_time(partial(all_matrices, kernel, Inputs(np.zeros((count, table.dofs))))) / count
        print(f"| {cell_type} | {order} | {seconds * 1e6:,.0f} | {operations(table) / seconds / 1e9:.1f} |")


if __name__ == "__main__":
    main()
