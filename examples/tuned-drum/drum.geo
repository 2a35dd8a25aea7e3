// The section of a stretched membrane, 20 mm across and 0.05 mm thick, in millimetres.
//     gmsh -2 drum.geo
Point(1) = {0, 0, 0};
axis[] = Extrude {0, 0.05, 0} { Point{1}; Layers{1}; };
film[] = Extrude {10, 0, 0} { Curve{axis[1]}; Layers{24}; Recombine; };

Physical Surface("film") = {film[1]};
Physical Curve("frame") = {film[0]};
Physical Curve("bottom") = Curve In BoundingBox {-0.01, -0.01, -0.01, 10.01, 0.01, 0.01};
Physical Curve("top") = Curve In BoundingBox {-0.01, 0.04, -0.01, 10.01, 0.06, 0.01};
