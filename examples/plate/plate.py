"""The plate of case.toml, through the Python API: mpiexec -n 2 python plate.py"""

from pathlib import Path

from pytdnns import Boundary, Electrostriction, Loading, Material, NeoHooke, Problem, run

plate = Problem(
    mesh=Path(__file__).with_name("plate.msh"),
    materials=[Material(NeoHooke(mu=5.0, lam=20 / 3), Electrostriction(c1=10.0, c2=6.0))],
    boundaries=[
        Boundary(on=["mirror_x", "mirror_y", "mirror_z"], symmetry=True),
        Boundary(on="mirror_x", potential=0.0),
        Boundary(on="electrode", potential=55.0),
    ],
    loading=Loading(steps=11),
    probes={"end": [60.0, 0.0, 0.0]},
)
run(plate, output="results")
