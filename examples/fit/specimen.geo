// The section of the upper half of a round specimen, 4 across and 20 long. In millimetres.
//     gmsh -2 specimen.geo
Point(1) = {0, 0, 0};
middle[] = Extrude {2, 0, 0} { Point{1}; Layers{1}; };
rod[] = Extrude {0, 10, 0} { Curve{middle[1]}; Layers{2}; Recombine; };

Physical Surface("rubber") = {rod[1]};
Physical Curve("middle") = {middle[1]};
Physical Curve("grip") = {rod[0]};
