// The section of the upper half of a sphere of radius 10 with a wall of 0.1, one curved cell thick. In millimetres.
//     gmsh -2 balloon.geo
Point(1) = {10, 0, 0};
equator[] = Extrude {0.1, 0, 0} { Point{1}; Layers{1}; };
// The extrusion lists the far curve, the surface, the outer side and the inner side.
wall[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 2} { Curve{equator[1]}; Layers{12}; Recombine; };

Physical Surface("rubber") = {wall[1]};
Physical Curve("equator") = {equator[1]};
Physical Curve("outer") = {Abs(wall[2])};
Physical Curve("inner") = {Abs(wall[3])};
Mesh.ElementOrder = 2;
