"""Exodus files in each of netCDF's forms. VTK's reader says what their side sets and orders of nodes mean."""

import re
import sys

import h5py
import numpy as np
import pytest
from launch import mpi_run
from mesh_facts import assert_bent_from_straight, bend, cell_centres, facet_centres, read_text
from mesh_samples import CENTRES, CUBE, HEXAHEDRA, POINTS
from scipy.io import netcdf_file
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOExodus import vtkExodusIIReader

from pytdnns.errors import InputError
from pytdnns.meshfiles import read_mesh

pytestmark = pytest.mark.filterwarnings("ignore:`product` is deprecated")  # in older h5py
CELLS = {
    "TRI3": (CUBE[[0, 1, 3], :2], 3),
    "QUAD4": (CUBE[:4, :2], 4),
    "TETRA4": (CUBE[[0, 1, 3, 4]], 4),
    "WEDGE6": (CUBE[[0, 1, 3, 4, 5, 7]], 5),
    "HEX8": (CUBE, 6),
}


def variables(points, blocks, side_sets=(), node_sets=()):
    """Each variable's dimensions and values. Blocks and sets start with their number and name."""
    found = {f"coord{axis}": (["num_nodes"], values) for axis, values in zip("xyz", points.T, strict=False)}
    found["coor_names"] = ["num_dim", "len_name"], np.zeros((points.shape[1], 33), "S1")
    found["elem_map"] = ["num_elem"], np.arange(1, 1 + sum(len(block[2]) for block in blocks))
    for prefix, size, items in (
        ("eb", "el_blk", blocks),
        ("ss", "side_sets", side_sets),
        ("ns", "node_sets", node_sets),
    ):
        if items:
            names = np.array([item[1].encode() for item in items], "S33").view("S1").reshape(-1, 33)
            found[f"{prefix}_prop1"] = [f"num_{size}"], [item[0] for item in items]
            found[f"{prefix}_status"] = [f"num_{size}"], [1] * len(items)
            found[f"{prefix}_names"] = [f"num_{size}", "len_name"], names
    for index, (_, _, nodes) in enumerate(blocks, 1):
        found[f"connect{index}"] = [f"num_el_in_blk{index}", f"num_nod_per_el{index}"], np.add(nodes, 1)
    for index, (_, _, elements, sides) in enumerate(side_sets, 1):
        found[f"elem_ss{index}"], found[f"side_ss{index}"] = (([f"num_side_ss{index}"], v) for v in (elements, sides))
    for index, (_, _, nodes) in enumerate(node_sets, 1):
        found[f"node_ns{index}"] = [f"num_nod_ns{index}"], np.add(nodes, 1)
    return {name: (dimensions, np.asarray(values)) for name, (dimensions, values) in found.items()}


def write_classic(path, kind, found, version=2):
    with netcdf_file(path, "w", version=version) as file:
        file.api_version = file.version = np.float32(5.1)
        file.floating_point_word_size, file.file_size, file.title = np.int32(8), np.int32(1), "test"
        file.createDimension("time_step", None)
        for name, (dimensions, values) in found.items():
            for dimension, size in zip(dimensions, values.shape, strict=True):
                if dimension not in file.dimensions:
                    file.createDimension(dimension, size)
            variable = file.createVariable(name, {"i": "i", "f": "d", "S": "c"}[values.dtype.kind], dimensions)
            variable[:] = values
            if name.startswith("connect"):
                variable.elem_type = kind
    return path


def write_hdf5(path, kind, found):
    with h5py.File(path, "w") as file:
        for name, (_, values) in found.items():
            file.create_dataset(name, data=values, compression="gzip").attrs["elem_type"] = np.bytes_(kind)
    return path


def read_by_vtk(path):
    reader = vtkExodusIIReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    for index in range(reader.GetNumberOfSideSetArrays()):
        reader.SetSideSetArrayStatus(reader.GetSideSetArrayName(index), 1)
    reader.Update()
    return reader


def two_cubes():
    blocks = [(10, "", HEXAHEDRA[:1]), (20, "Träger", HEXAHEDRA[1:])]
    return variables(POINTS, blocks, [(1, "end", [2], [2])], [(1, "", [0, 3, 4, 7]), (2, "", [0, 1, 2, 3])])


def assert_two_cubes(mesh):
    assert cell_centres(mesh, 10) + cell_centres(mesh, "Träger") == CENTRES
    assert facet_centres(mesh, "end") == facet_centres(mesh, 1) == [(2, 0.5, 0.5)]
    assert (facet_centres(mesh, "nodes1"), facet_centres(mesh, 2)) == ([(0, 0.5, 0.5)], [(0.5, 0.5, 0)])


@pytest.mark.parametrize("write", [write_classic, lambda *given: write_classic(*given, version=1), write_hdf5])
def test_blocks_and_sets(tmp_path, write):
    path = write(tmp_path / "cubes.exo", "HEX", two_cubes())
    assert_two_cubes(read_mesh(path))
    data = path.read_bytes()
    for length in range(10, len(data) - 10, len(data) // 25):
        with pytest.raises(InputError, match="truncated"):
            read_text(path, data[:length])


def test_cdf5(tmp_path, monkeypatch):
    """In a process of its own, since netCDF4 brings another HDF5 library."""
    convert = """if True:
        import pickle, sys, netCDF4
        from pytdnns.meshfiles import read_mesh
        with netCDF4.Dataset("old.exo") as old, netCDF4.Dataset("new.exo", "w", format="NETCDF3_64BIT_DATA") as new:
            for name, dimension in old.dimensions.items():
                new.createDimension(name, len(dimension))
            for name, variable in old.variables.items():
                new.createVariable(name, variable.dtype, variable.dimensions).setncatts(variable.__dict__)
                new[name][:] = variable[:]
        open("mesh.pickle", "wb").write(pickle.dumps(read_mesh("new.exo")))
    """
    write_classic(tmp_path / "old.exo", "HEX8", two_cubes())
    mpi_run(1, "-c", convert, cwd=tmp_path)
    assert_two_cubes(np.load(tmp_path / "mesh.pickle", allow_pickle=True))
    monkeypatch.setitem(sys.modules, "netCDF4", None)
    with pytest.raises(InputError, match="pip install netCDF4"):
        read_mesh(tmp_path / "new.exo")


@pytest.mark.parametrize("kind", CELLS)
def test_each_side_is_the_one_that_vtk_finds(tmp_path, kind):
    points, count = CELLS[kind]
    sets = [(side, "", [1], [side]) for side in range(1, count + 1)]
    path = write_classic(tmp_path / "cell.e", kind, variables(points, [(99, "", [range(len(points))])], sets))
    mesh, reader = read_mesh(path), read_by_vtk(path)
    for side in range(count):
        corners = vtk_to_numpy(reader.GetOutput().GetBlock(4).GetBlock(side).GetPoints().GetData())
        np.testing.assert_allclose(facet_centres(mesh, side + 1), [corners.mean(axis=0)[: points.shape[1]]], atol=1e-6)


@pytest.mark.parametrize("kind", ["TRI6", "QUAD8", "QUAD9", "TETRA10", "WEDGE15", "WEDGE18", "HEX20", "HEX27"])
def test_each_node_is_where_vtk_puts_it(tmp_path, kind):
    count, path = int(re.sub(r"\D", "", kind)), tmp_path / "cell.exo"
    blocks, labels = [(1, "", [range(count)])], np.arange(count)[:, None] * np.ones(3)
    reader = read_by_vtk(write_classic(path, kind, variables(labels, blocks)))
    cell = reader.GetOutput().GetBlock(0).GetBlock(0).GetCell(0)
    points = np.empty((count, 3))
    points[vtk_to_numpy(cell.GetPoints().GetData())[:, 0].astype(int)] = np.reshape(cell.GetParametricCoords(), (-1, 3))
    mesh = read_mesh(write_classic(path, kind, variables(bend(points + [1, 1, cell.GetCellDimension() - 2]), blocks)))
    assert_bent_from_straight(mesh)
    assert mesh.warnings == []


@pytest.mark.parametrize("sides, centres", [([3, 6], [(0, 0.5), (0.5, 0)]), ([1, 4], [(0, 0.5), (0.5, 0)])])
def test_plane_cells_typed_as_shells(tmp_path, sides, centres):
    found = variables(CUBE[:4], [(1, "", [range(4)])], [(2, "", [1, 1], sides)])
    assert facet_centres(read_mesh(write_classic(tmp_path / "shell.g", "SHELL4", found)), 2) == centres


def test_a_side_that_does_not_exist(tmp_path):
    found = variables(CUBE, [(1, "", [range(8)])], [(2, "lid", [1], [7])])
    with pytest.raises(InputError, match="side set lid has side 7 of a hexahedron"):
        read_mesh(write_classic(tmp_path / "cell.exo", "HEX8", found))


def test_corrupted_files_are_refused_or_read(tmp_path):
    path = write_classic(tmp_path / "cubes.exo", "HEX8", two_cubes())
    data, random, refused = path.read_bytes(), np.random.default_rng(0), 0
    for _ in range(200):
        corrupted = np.frombuffer(data, np.uint8).copy()
        corrupted[random.integers(len(data), size=2)] = random.choice([0, 1, 127, 255], 2)
        try:
            assert np.isfinite(read_text(path, corrupted.tobytes()).points).all()
        except InputError:
            refused += 1
    assert refused > 50
