"""Salome's MED files. meshio reads the nodes and cells, from a copy that holds nothing that it would fail on."""

import io
from pathlib import Path

import h5py
import meshio
import numpy as np
from meshio.med._med import med_to_meshio_type

from ...errors import InputError
from ..libraries import decoding, stored_array, stored_name
from ..meshio_cells import shape_of
from ..raw import RawMesh, by_value, no_element_for
from ..shapes import MED

NAME_WIDTH = 80
med_to_meshio_type.update(SE4="line4", TR7="triangle7", QU9="quad9", P18="wedge18", H27="hexahedron27")


def read(data: bytes, path: Path) -> RawMesh:
    with decoding("its HDF5 data"), h5py.File(io.BytesIO(data), "r") as file:
        if not len(file.get("ENS_MAA", ())):
            raise InputError("this HDF5 file holds no MED mesh. Export the mesh from Salome as MED.")
        name, *others = file["ENS_MAA"]
        whole = file["ENS_MAA"][name]
        step = whole if "NOE" in whole else whole[next(iter(whole))]
        if "MAI" not in step or "COO" not in step["NOE"] or not all("NOD" in cells for cells in step["MAI"].values()):
            raise InputError(f"its mesh {name} lists no cells by their nodes. Export an unstructured mesh.")
        mesh = _through_meshio(step, whole.attrs["ESP"] if "ESP" in whole.attrs else whole.attrs["DIM"])
        raw = RawMesh(np.asarray(mesh.points, np.float64))
        if others:
            raw.warn(f"of the file's meshes, {name} is read and {', '.join(others)} left out.")
        families = _families(whole["FAS"] if "FAS" in whole else file.get(f"FAS/{name}", {}))
        for block, kind in zip(mesh.cells, sorted(step["MAI"]), strict=True):
            cells = step["MAI"][kind]
            elements = raw.add(
                shape_of(block.type), block.data, MED, stored_array(cells["NUM"]) if "NUM" in cells else None
            )
            for family, rows in by_value(stored_array(cells["FAM"])) if "FAM" in cells else ():
                for group in families.get(("ELEME", family), []):
                    raw.group(group).elements.append(elements[rows])
        for family, rows in by_value(stored_array(step["NOE/FAM"])[: len(raw.points)]) if "FAM" in step["NOE"] else ():
            for group in families.get(("NOEUD", family), []):
                raw.group(group).nodes.append(rows)
    return raw


def _through_meshio(step: h5py.Group, dim: int) -> meshio.Mesh:
    """It fails on a second mesh or time step, on many fields, and on families without groups or with accents."""
    if unknown := sorted(set(step["MAI"]) - set(med_to_meshio_type)):
        raise no_element_for(f"cells of type '{unknown[0]}'")
    memory = io.BytesIO()
    with h5py.File(memory, "w") as copy:
        mesh = copy.create_group("ENS_MAA/mesh")
        mesh.attrs["ESP"] = dim
        mesh.create_group("FAS")
        for name in ["NOE/COO", *(f"MAI/{kind}/NOD" for kind in step["MAI"])]:
            mesh.create_dataset(name, data=stored_array(step[name])).attrs["NBR"] = step[name].attrs["NBR"]
    return meshio.med.read(memory)


def _families(stored: h5py.Group) -> dict[tuple[str, int], list[str]]:
    """The names of the groups that each family of nodes or elements is in."""
    families = {}
    for kind in ("NOEUD", "ELEME"):
        for family in stored.get(kind, {}).values():
            if "GRO/NOM" in family:
                names = stored_array(family["GRO/NOM"]).tobytes()
                families[kind, int(family.attrs["NUM"])] = [
                    stored_name(names[start : start + NAME_WIDTH]) for start in range(0, len(names) - 1, NAME_WIDTH)
                ]
    return families
