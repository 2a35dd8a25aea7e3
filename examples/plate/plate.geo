// One eighth of a 120 x 40 x 5 mm plate with a central hole of radius 10 mm.
//     gmsh -3 plate.geo
DefineConstant[coarse = 5, fine = 1.1];  // cell sizes far from the hole, and at it

Point(1) = {0, 0, 0, fine};
Point(2) = {10, 0, 0, fine};
Point(3) = {60, 0, 0, coarse};
Point(4) = {60, 20, 0, coarse};
Point(5) = {0, 20, 0, coarse};
Point(6) = {0, 10, 0, fine};
Line(1) = {2, 3};
Line(2) = {3, 4};
Line(3) = {4, 5};
Line(4) = {5, 6};
Circle(5) = {6, 1, 2};
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};
made[] = Extrude {0, 0, 2.5} { Surface{1}; };  // the top, the volume, then a side for each curve

Physical Volume("plate") = {made[1]};
Physical Surface("electrode") = {made[3]};
Physical Surface("mirror_x") = {made[5]};
Physical Surface("mirror_y") = {made[2]};
Physical Surface("mirror_z") = {1};
