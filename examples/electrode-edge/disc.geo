// The section of a disc, 8 mm across and 2 mm thick, with an electrode of 4 mm on its top; in millimetres.
//     gmsh -2 disc.geo
Point(1) = {0, 0, 0, 0.7};
Point(2) = {4, 0, 0, 0.7};
Point(3) = {4, 2, 0, 0.7};
Point(4) = {2, 2, 0, 0.7};
Point(5) = {0, 2, 0, 0.7};
For side In {1:5}
  Line(side) = {side, side % 5 + 1};
EndFor
Curve Loop(1) = {1:5};
Plane Surface(1) = {1};

Physical Surface("disc") = {1};
Physical Curve("base") = {1};
Physical Curve("spot") = {4};
