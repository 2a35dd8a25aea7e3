"""The series, as VTK's own reader sees it."""

import json

import numpy as np
import pytest
import scripted
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOHDF import vtkHDFReader

CELLS = {
    "triangle": ("vtkLagrangeTriangle", 1 / 2),
    "quadrilateral": ("vtkLagrangeQuadrilateral", 1),
    "tetrahedron": ("vtkLagrangeTetra", 1 / 6),
    "hexahedron": ("vtkLagrangeHexahedron", 1),
    "prism": ("vtkLagrangeWedge", 1 / 2),
}


def read_series(directory, name="results"):
    """The grids, by time."""
    grids = {}
    for entry in json.loads((directory / f"{name}.hdf.series").read_text())["files"]:
        reader = vtkHDFReader()
        assert reader.CanReadFile(str(directory / entry["name"]))
        reader.SetFileName(str(directory / entry["name"]))
        reader.Update()
        grids[entry["time"]] = reader.GetOutput()
    return grids


def interpolate(grid, index, position):
    """The point and the fields at a cell's parametric coordinates, by VTK's shape functions."""
    cell = grid.GetCell(index)
    point, weights = np.zeros(3), np.zeros(cell.GetNumberOfPoints())
    cell.EvaluateLocation(reference(0), position, point, weights)
    nodes = [cell.GetPointId(node) for node in range(len(weights))]
    data = grid.GetPointData()
    arrays = (data.GetArray(number) for number in range(data.GetNumberOfArrays()))
    return point, {array.GetName(): weights @ vtk_to_numpy(array)[nodes] for array in arrays}


@pytest.mark.parametrize("degree", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("cell_types", [scripted.SOLID, scripted.PLANE], ids=["solid", "plane"])
def test_vtk_interpolates_curved_cells_and_their_fields(tmp_path, cell_types, degree, monkeypatch):
    monkeypatch.setattr("pytdnns.model.problem.MAX_ORDER", 5)  # the potential is one degree above the order
    scripted.run(tmp_path, cell_types=cell_types, order=degree, cuts=1)
    grids = read_series(tmp_path)
    assert list(grids) == [0.25, 0.5, 1.0]
    dim = 3 if cell_types == scripted.SOLID else 2
    position = np.array([0.17, 0.29, 0.41 * (dim == 3)])
    for t, grid in grids.items():
        assert grid.GetNumberOfCells() == 4 * len(cell_types)
        for index in range(grid.GetNumberOfCells()):
            kind, cell = divmod(index, 4)
            assert grid.GetCell(index).GetClassName() == CELLS[cell_types[kind]][0]
            # A mirrored cell is turned back, so all have the map of an even one.
            expected = scripted.place(position[None], 0, kind, 0.3 * (degree > 1))[0] + [scripted.SPACING * cell, 0, 0]
            point, values = interpolate(grid, index, position)
            assert point == pytest.approx(expected, abs=1e-11)
            exact = scripted.exact(expected, t, cell % 3)
            exact["stress"] = exact["stress"][[0, 1, 2, 3, 5, 4]]  # VTK has yz before xz
            assert values.keys() == exact.keys()
            for name in exact:
                assert values[name] == pytest.approx(exact[name].squeeze(), abs=1e-9)
        assert vtk_to_numpy(grid.GetCellData().GetArray("material")).tolist() == [0, 1, 2, 0] * len(cell_types)


def test_vtk_finds_no_cell_inside_out(tmp_path):
    scripted.run(tmp_path, times=[1], order=2)
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(read_series(tmp_path)[1])
    sizes.Update()
    volumes = vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume"))
    assert volumes == pytest.approx(np.repeat([CELLS[name][1] for name in scripted.SOLID], 4), rel=0.1)
