// The unit cube as one hexahedron, with a group for each face.
//     gmsh -3 cube.geo
Point(1) = {0, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{1}; };
base[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{1}; Recombine; };
cube[] = Extrude {0, 0, 1} { Surface{base[1]}; Layers{1}; Recombine; };  // the top, the volume, then the sides

Physical Volume("cube") = {cube[1]};
Physical Surface("x0") = {cube[5]};
Physical Surface("x1") = {cube[3]};
Physical Surface("y0") = {cube[2]};
Physical Surface("y1") = {cube[4]};
Physical Surface("z0") = {base[1]};
Physical Surface("z1") = {cube[0]};
