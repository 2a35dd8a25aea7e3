"""Warnings about boundary conditions that can be solved, but are unlikely to be what was meant."""

import numpy as np

from ..dm.components import components
from ..dm.mesh import Mesh
from ..dm.selection import place_of
from ..model import Boundary, Loading, Problem
from ..model.value import is_zero
from .part import Part
from .places import Place
from .sites import marked_entities
from .values import is_uniform


def idle_loads(problem: Problem, dim: int) -> list[str]:
    """Loads that act only in the directions that their own entry fixes."""
    warnings = []
    for index, boundary in enumerate(problem.boundaries):
        for key, value in boundary.loads.items():
            if not boundary.constraint or value.is_zero:
                continue
            loaded = {axis for axis, entry in enumerate(value.entries or []) if not is_zero(entry)}
            normal = key == "pressure" and boundary.constraint.kind == "normal"
            if normal or (loaded and loaded <= set(boundary.constraint.axes(dim))):
                warnings.append(
                    f"boundary.{index}.{key} acts only in the directions that the entry's displacement fixes, so it "
                    "goes straight into the support and deforms nothing. Remove the load, or free that direction."
                )
    return warnings


def regions_without_field(mesh: Mesh, problem: Problem, parts: list[Part], places: list[Place]) -> list[str]:
    """Collective: electric regions that touch only one electrode and hold no charge."""
    electric = [part for part in parts if part.law.electric]
    if not electric or _gives(problem.loading, "charge_density"):
        return []
    labels = components(mesh, [part.region.points for part in electric])
    contacts: set[tuple[int, int, int]] = set()  # a region, an entry, and a connected patch of that entry's facets
    for index, boundary in enumerate(problem.boundaries):
        charged = _gives(boundary, "charge") or _gives(boundary, "surface_charge")
        if not (boundary.electric or charged):
            continue
        corners = [
            electric[number].region.points[cells][:, electric[number].tables.cell.entities[facet].vertices]
            for number, cells, facet in marked_entities(electric, places[index].marked, mesh.dim - 1)
        ]
        patches = components(mesh, corners)
        graded = boundary.electric == "potential" and not all(
            is_uniform(values["potential"])
            for values in (boundary.values, boundary.amplitudes)
            if "potential" in values
        )
        for vertices in (table[:, 0] for table in corners):
            for region, patch in np.unique(np.column_stack([labels[vertices], patches[vertices]]), axis=0).tolist():
                # A charge, or a potential that varies, makes a field without a second electrode.
                contacts |= {(region, index, patch), (region, index, -1 if charged or graded else patch)}
    everywhere = sorted(set().union(*mesh.comm.allgather(contacts)))
    regions = [region for region, *_ in everywhere]
    lonely = [(region, index) for region, index, _ in everywhere if regions.count(region) == 1]
    if not lonely:
        return []
    cells = np.isin(labels, [region for region, _ in lonely]) & (mesh.point_dims == mesh.dim)
    entries = ", ".join(f"boundary.{index}" for index in sorted({index for _, index in lonely}))
    regions_named = (
        "region at {} touches" if len(lonely) == 1 else f"region at {{}} and {len(lonely) - 1} more each touch"
    )
    return [
        f"the electric {regions_named.format(place_of(mesh, cells))} only one electrode ({entries}), and no charge is "
        "given there, so no field is applied. A layer without an electric term, such as a metal shim, is not an "
        "electrode. Give each face that conducts a [[boundary]] with `potential`, or `charge = 0` if it floats."
    ]


def _gives(entry: Boundary | Loading, key: str) -> bool:
    return any(key in values and not values[key].is_zero for values in (entry.values, entry.amplitudes))
