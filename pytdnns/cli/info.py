"""`pytdnns info`: what a mesh holds, as the solver reads it."""

import argparse
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ..meshfiles import MeshData


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("mesh", metavar="MESH", help="Gmsh, Abaqus, Exodus, MED, Medit, Nastran, VTK, VTU or XDMF")


def execute(arguments: argparse.Namespace) -> None:
    from ..meshfiles import read_mesh

    mesh = read_mesh(arguments.mesh)
    cell_count = sum(map(len, mesh.cells.values()))
    dimension = "2D" if mesh.points.shape[1] == 2 else "3D"
    geometry = "curved" if mesh.degree == 2 else "straight"
    print(f"{arguments.mesh}: {dimension}, {cell_count:,} cells with {geometry} edges, {len(mesh.points):,} nodes")
    for lines in (_extent(mesh), _cells(mesh), _groups(mesh), (f"warning: {text}" for text in mesh.warnings)):
        if text := "\n".join(lines):
            print(f"\n{text}")


def _extent(mesh: "MeshData") -> Iterator[str]:
    bounds = zip("xyz", mesh.points.min(axis=0), mesh.points.max(axis=0), strict=False)
    rows = [(axis, f"{low + 0:.9g}", f"{high + 0:.9g}", f"{high - low:.6g}") for axis, low, high in bounds]
    return _table(("axis", "from", "to", "size"), rows)


def _cells(mesh: "MeshData") -> Iterator[str]:
    from ..meshfiles.quality import cell_quality
    from ..meshfiles.raw import place

    rows = []
    for shape, nodes in mesh.cells.items():
        quality = cell_quality(mesh, shape)
        aspect, jacobian = quality.aspect_ratios, quality.jacobian_ratios
        worst = nodes[(aspect / (jacobian + 1e-12)).argmax()]
        rows.append(
            (
                shape,
                f"{len(nodes):,}",
                f"{quality.volumes.sum():.6g}",
                f"{quality.shortest_edges.min():.3g} to {quality.longest_edges.max():.3g}",
                f"{aspect.min():.3g} to {aspect.max():.3g}",
                f"{jacobian.min():.2f} to {jacobian.max():.2f}",
                place(mesh.points[worst].mean(axis=0)),
            )
        )
    size = "area" if mesh.points.shape[1] == 2 else "volume"
    return _table(("cell type", "cells", size, "edge length", "aspect ratio", "Jacobian ratio", "worst cell at"), rows)


def _groups(mesh: "MeshData") -> Iterator[str]:
    if not mesh.groups:
        return iter(["There are no groups: select cells and facets with `where`."])
    rows = [
        (
            "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in group.name or "-"),
            "-" if group.number is None else str(group.number),
            *(f"{len(members):,}" for members in (group.cells, group.facets, group.edges, group.vertices)),
        )
        for group in mesh.groups
    ]
    heads = ["group", "number", "cells", "facets", "edges", "points"]
    shown = [column for column in range(6) if column < 4 or any(row[column] != "0" for row in rows)]
    return _table([heads[column] for column in shown], [[row[column] for column in shown] for row in rows])


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    first, *widths = (max(map(len, column)) for column in zip(heads, *rows, strict=True))
    for name, *values in (heads, *rows):
        yield "  ".join([name.ljust(first), *map(str.rjust, values, widths)])
