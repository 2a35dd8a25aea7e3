// The same plate in fewer, second-order cells, which follow the hole.
//     gmsh -3 plate-curved.geo
coarse = 6;
fine = 1.8;
Include "plate.geo";
Mesh.ElementOrder = 2;
