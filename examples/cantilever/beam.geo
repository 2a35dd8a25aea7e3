// A 10 x 1 x 0.1 beam of 16 hexahedra in a row.
//     gmsh -3 beam.geo
Point(1) = {0, 0, 0};
edge[] = Extrude {0, 1, 0} { Point{1}; Layers{1}; };
root[] = Extrude {0, 0, 0.1} { Curve{edge[1]}; Layers{1}; Recombine; };
beam[] = Extrude {10, 0, 0} { Surface{root[1]}; Layers{16}; Recombine; };

Physical Volume("beam") = {beam[1]};
Physical Surface("root") = {root[1]};
Physical Surface("end") = {beam[0]};
