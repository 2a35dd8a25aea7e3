"""Time and peak memory of reading a box of tetrahedra in each format, and of distributing it.

    python scripts/benchmark_reading.py [--cells 100000 1000000] [--formats msh inp] [--ranks 2]

Gmsh writes the meshes. Each measurement has a process of its own, and includes the imports that it needs.
Distributing includes reading. Its memory is the sum of all ranks' peaks, and the last column is the highest
peak over their mean. It is measured from the first format, and from that file after `pytdnns convert`.
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

# The ending of the file, and Gmsh's options for it.
FORMATS = {
    "msh": (".msh", {}),
    "msh-binary": (".msh", {"Mesh.Binary": 1}),
    "msh2": (".msh", {"Mesh.MshFileVersion": 2.2}),
    "msh2-binary": (".msh", {"Mesh.MshFileVersion": 2.2, "Mesh.Binary": 1}),
    "inp": (".inp", {}),
    "med": (".med", {}),
    "mesh": (".mesh", {}),
    "bdf": (".bdf", {}),
    "vtk": (".vtk", {}),
}


def write_meshes(folder: Path, cells: int, formats: list[str]) -> dict[str, Path]:
    import gmsh

    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    box = gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    for _, curve in gmsh.model.getEntities(1):
        gmsh.model.mesh.setTransfiniteCurve(curve, int(np.ceil((cells / 6) ** (1 / 3))) + 1)
    for _, surface in gmsh.model.getEntities(2):
        gmsh.model.mesh.setTransfiniteSurface(surface)
        gmsh.model.addPhysicalGroup(2, [surface], name=f"side{surface}")
    gmsh.model.mesh.setTransfiniteVolume(box)
    gmsh.model.addPhysicalGroup(3, [box], name="body")
    gmsh.model.mesh.generate(3)
    paths = {}
    for name in formats:
        ending, options = FORMATS[name]
        for option, value in ({"Mesh.Binary": 0, "Mesh.MshFileVersion": 4.1} | options).items():
            gmsh.option.setNumber(option, value)
        paths[name] = folder / f"{name}{ending}"
        gmsh.write(str(paths[name]))
    gmsh.finalize()
    return paths


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), time.process_time()])


def peak_megabytes() -> float:
    # getrusage would report the parent's peak, which a child inherits.
    return int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6


def measure_reading(path: str) -> None:
    started = clocks()
    from pytdnns.meshfiles import read_mesh

    cells = len(read_mesh(path).cells["tetrahedron"])
    print(json.dumps([cells, *(clocks() - started), peak_megabytes(), 1]))


def measure_distributing(path: str) -> None:
    started = clocks()
    import pytdnns

    pytdnns.initialize()
    from mpi4py import MPI

    from pytdnns.dm.mesh import Mesh

    comm = MPI.COMM_WORLD
    cells = Mesh(Path(path), comm).cell_count
    seconds, peaks = np.max(comm.allgather(clocks() - started), axis=0), comm.allgather(peak_megabytes())
    if comm.rank == 0:
        print(json.dumps([cells, *seconds, sum(peaks), max(peaks) / np.mean(peaks)]))


def report(label: str, launcher: list[str], *arguments: object) -> None:
    words = [*launcher, sys.executable, __file__, *map(str, arguments)]
    output = subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True).stdout
    cells, seconds, processor_seconds, megabytes, uneven = json.loads(output.splitlines()[-1])
    print(f"{label:<32}{cells:>11,}{seconds:>9.2f}{processor_seconds:>9.2f}{megabytes:>9.0f}{uneven:>9.2f}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--cells", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--formats", nargs="+", choices=FORMATS, default=list(FORMATS))
    parser.add_argument("--ranks", type=int, default=2)
    parser.add_argument("--read", help=argparse.SUPPRESS)
    parser.add_argument("--distribute", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.distribute:
        return measure_distributing(arguments.distribute)
    if arguments.read:
        return measure_reading(arguments.read)
    print(f"{'':<32}{'cells':>11}{'seconds':>9}{'on CPU':>9}{'MB':>9}{'highest':>9}")
    for cells in arguments.cells:
        with tempfile.TemporaryDirectory() as folder:
            paths = write_meshes(Path(folder), cells, arguments.formats)
            for name, path in paths.items():
                report(f"read {name}", [], "--read", path)
            name, launcher = arguments.formats[0], ["mpiexec", "-n", str(arguments.ranks)]
            report(f"distribute {name} on {arguments.ranks} ranks", launcher, "--distribute", paths[name])
            converted = Path(folder, "converted.h5")
            words = [sys.executable, "-m", "pytdnns", "convert", str(paths[name]), str(converted)]
            subprocess.run(words, check=True, stdout=subprocess.DEVNULL)
            report(f"distribute h5 on {arguments.ranks} ranks", launcher, "--distribute", converted)


if __name__ == "__main__":
    main()
