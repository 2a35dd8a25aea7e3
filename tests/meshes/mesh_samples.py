"""Two unit cubes side by side along x, in each text format, typed as its tools write it."""

import numpy as np
from mesh_facts import gmsh_text

CUBE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)], float)
POINTS = np.vstack([CUBE, CUBE[[1, 2, 5, 6]] + [1, 0, 0]])
HEXAHEDRA = np.array([range(8), [1, 8, 9, 2, 5, 10, 11, 6]])
END = [8, 9, 11, 10]  # the face at x = 2
CENTRES = [(0.5, 0.5, 0.5), (1.5, 0.5, 0.5)]


def rows(table, form="{}", separator=" ", before="", after=""):
    return "".join(
        before.format(number) + separator.join(form.format(value) for value in row) + after.format(number) + "\n"
        for number, row in enumerate(np.asarray(table).tolist(), 1)
    )


GMSH_2 = gmsh_text(POINTS, [(3, 5, END), (5, 1, HEXAHEDRA[0]), (5, 2, HEXAHEDRA[1])], [(2, 5, "Träger")])
GMSH_4 = f"""$MeshFormat
4.1 0 8
$EndMeshFormat
$PhysicalNames
1
2 5 "Träger"
$EndPhysicalNames
$Entities
0 0 1 2
1 2 0 0 2 1 1 1 5 0
1 0 0 0 1 1 1 1 1 0
2 1 0 0 2 1 1 1 2 0
$EndEntities
$Nodes
1 12 1 12
3 1 0 12
{rows(np.arange(1, 13)[:, None])}{rows(POINTS)}$EndNodes
$Elements
3 3 1 3
2 1 3 1
1 9 10 12 11
3 1 5 1
2 1 2 3 4 5 6 7 8
3 2 5 1
3 2 9 10 3 6 11 12 7
$EndElements
"""
ABAQUS = f"""*Heading
 two cubes, 1 mm
** a comment
*Part, name=Bar
*Node
{rows(POINTS, separator=", ", before="{}, ")}*Element, type=C3D8H
{rows(HEXAHEDRA + 1, separator=", ", before="{}, ")}*Elset, elset=2, generate
2, 2, 1
*Nset, nset=left
1, 4,
5, 8
*End Part
*Assembly, name=Assembly
*Instance, name=Bar-1, part=Bar
*End Instance
*Elset, elset=_Träger_S4, internal, instance=Bar-1
2,
*Surface, type=ELEMENT, name=Träger
_Träger_S4, S4
*End Assembly
"""
NASTRAN = f"""SOL 101
CEND
BEGIN BULK
$HMNAME PROP                   5"Träger" 4
{rows(POINTS, "{:8}", "", "GRID    {:8}        ")}CQUAD4         3       5       9      10      12      11
CHEXA          1       1       1       2       3       4       5       6+A
+A             7       8
CHEXA,2,2,2,9,10,3,6,11,+
+,12,7
ENDDATA
"""
MEDIT = f"""MeshVersionFormatted 2
# a comment
Dimension
3
Vertices
12
{rows(POINTS, after=" 0")}Quadrilaterals 1
9 10 12 11 5
Corners
1
1
Hexahedra
2
{rows(HEXAHEDRA + 1, after=" {}")}End
"""
VTK = f"""# vtk DataFile Version 3.0
two cubes
ASCII
DATASET UNSTRUCTURED_GRID
POINTS 12 float
{rows(POINTS)}CELLS 3 23
{rows(HEXAHEDRA, before="8 ")}4 8 9 11 10
CELL_TYPES 3
12 12 9
CELL_DATA 3
SCALARS mat_id int 1
LOOKUP_TABLE default
1 2 5
"""
VTU = f"""<?xml version="1.0" encoding="UTF-8"?>
<VTKFile type="UnstructuredGrid" version="0.1">
<UnstructuredGrid>
<Piece NumberOfPoints="12" NumberOfCells="3">
<Points><DataArray type="Float32" NumberOfComponents="3" format="ascii">
{rows(POINTS)}</DataArray></Points>
<Cells>
<DataArray type="Int32" Name="connectivity" format="ascii">
{rows(HEXAHEDRA)}8 9 11 10</DataArray>
<DataArray type="Int32" Name="offsets" format="ascii">8 16 20</DataArray>
<DataArray type="UInt8" Name="types" format="ascii">12 12 9</DataArray>
</Cells>
<CellData><DataArray type="Int32" Name="Träger" format="ascii">1 2 5</DataArray></CellData>
</Piece>
</UnstructuredGrid>
</VTKFile>
"""
XDMF = f"""<?xml version="1.0"?>
<Xdmf Version="3.0" xmlns:xi="https://www.w3.org/2001/XInclude">
<Domain>
<Grid Name="mesh" GridType="Uniform">
<Topology TopologyType="Mixed"><DataItem Dimensions="18" NumberType="Int" Format="XML">
{rows(HEXAHEDRA, before="9 ")}</DataItem></Topology>
<Geometry GeometryType="XYZ"><DataItem Dimensions="12 3" Format="XML">
{rows(POINTS)}</DataItem></Geometry>
<Attribute Name="cells" Center="Cell"><DataItem Dimensions="2" NumberType="Int">1 2</DataItem></Attribute>
</Grid>
<Grid Name="facets" GridType="Uniform">
<xi:include xpointer="xpointer(/Xdmf/Domain/Grid[@Name='mesh']/Geometry)" />
<Topology TopologyType="quadrilateral"><DataItem Dimensions="1 4" NumberType="Int">8 9 11 10</DataItem></Topology>
<Attribute Name="Träger" Center="Cell"><DataItem Dimensions="1 1" NumberType="Int">5</DataItem></Attribute>
</Grid>
</Domain>
</Xdmf>
"""
# The name of the file, its text, and what selects the face at x = 2. The second cube is group 2.
SAMPLES = {
    "old.msh": (GMSH_2, "Träger"),
    "new.msh": (GMSH_4, "Träger"),
    "bar.inp": (ABAQUS, "Träger"),
    "bar.bdf": (NASTRAN, "Träger"),
    "bar.mesh": (MEDIT, 5),
    "bar.vtk": (VTK, 5),
    "bar.vtu": (VTU, "Träger=5"),
    "bar.xdmf": (XDMF, "Träger=5"),
}
