// The unit cube as 216 tetrahedra.
//     gmsh -3 cube.geo
Point(1) = {0, 0, 0};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{3}; };
base[] = Extrude {0, 1, 0} { Curve{edge[1]}; Layers{3}; };
cube[] = Extrude {0, 0, 1} { Surface{base[1]}; Layers{4}; };

Physical Volume("cube") = {cube[1]};
