// The section of the upper half of a disc, 20 mm across and 2 mm thick, in millimetres.
//     gmsh -2 disc.geo
Point(1) = {0, 0, 0};
axis[] = Extrude {0, 1, 0} { Point{1}; Layers{2}; };
disc[] = Extrude {10, 0, 0} { Curve{axis[1]}; Layers{20}; Recombine; };

Physical Surface("disc") = {disc[1]};
Physical Curve("middle") = Curve In BoundingBox {-0.1, -0.1, -0.1, 10.1, 0.1, 0.1};
Physical Curve("face") = Curve In BoundingBox {-0.1, 0.9, -0.1, 10.1, 1.1, 0.1};
