// A quarter of an 8 x 8 x 0.01 mm membrane, in one layer of hexahedra that grow finer toward the frame.
//     gmsh -3 membrane.geo
DefineConstant[cells = 8];  // along each side

Point(1) = {0, 0, 0};
Point(2) = {4, 0, 0};
Point(3) = {4, 4, 0};
Point(4) = {0, 4, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Line(3) = {4, 3};
Line(4) = {1, 4};
Curve Loop(1) = {1, 2, -3, -4};
Plane Surface(1) = {1};
Transfinite Curve{1:4} = cells + 1 Using Progression 0.75^(8 / cells);
Transfinite Surface{1};
Recombine Surface{1};
made[] = Extrude {0, 0, 0.01} { Surface{1}; Layers{1}; Recombine; };  // the top, the volume, then the sides

Physical Volume("membrane") = {made[1]};
Physical Surface("frame") = {made[3], made[4]};
Physical Surface("mirror") = {made[2], made[5]};
Physical Surface("bottom") = {1};
Physical Surface("top") = {made[0]};
