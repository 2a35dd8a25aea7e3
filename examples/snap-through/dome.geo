// The section of a shallow spherical dome, in metres. The axis is x = 0.
//     gmsh -2 dome.geo
span = 0.01; rise = 0.002; thickness = 0.0004;
radius = (span^2 + rise^2) / (2 * rise);
angle = Asin(span / radius);
Point(1) = {0, rise - radius, 0};
For side In {0:1}
  r = radius + (side - 0.5) * thickness;
  Point(2 + 2 * side) = {0, rise - radius + r, 0};
  Point(3 + 2 * side) = {r * Sin(angle), rise - radius + r * Cos(angle), 0};
  Circle(1 + side) = {2 + 2 * side, 1, 3 + 2 * side};
EndFor
Line(3) = {3, 5};
Line(4) = {2, 4};
Curve Loop(1) = {1, 3, -2, -4};
Plane Surface(1) = {1};
Transfinite Curve{1, 2} = 13;
Transfinite Curve{3, 4} = 2;
Transfinite Surface{1};
Recombine Surface{1};
Mesh.ElementOrder = 2;

Physical Surface("dome") = {1};
Physical Curve("outside") = {2};
Physical Curve("rim") = {3};
