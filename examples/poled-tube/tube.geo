// The section of half a tube, 60 long, with radii of 5 and 7. In millimetres.
//     gmsh -2 tube.geo
Point(1) = {5, 0, 0};
middle[] = Extrude {2, 0, 0} { Point{1}; Layers{2}; };
// The extrusion lists the far curve, the surface, the outer side and the inner side.
wall[] = Extrude {0, 30, 0} { Curve{middle[1]}; Layers{12}; Recombine; };

Physical Surface("ceramic") = {wall[1]};
Physical Curve("middle") = {middle[1]};
Physical Curve("outer") = {Abs(wall[2])};
Physical Curve("inner") = {Abs(wall[3])};
