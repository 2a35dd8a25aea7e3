// A solid cylinder of radius 1 and length 1, in curved cells.
DefineConstant[ cells = 0 ];  // 0: hexahedra, 1: prisms, 2: tetrahedra
Point(9) = {0, 0, 0};
For i In {0:3}
  Point(1 + i) = {0.5 * Cos(i * Pi / 2), 0.5 * Sin(i * Pi / 2), 0};
  Point(5 + i) = {Cos(i * Pi / 2), Sin(i * Pi / 2), 0};
  Line(9 + i) = {1 + i, 5 + i};
EndFor
For i In {0:3}
  Line(1 + i) = {1 + i, 1 + (i + 1) % 4};
  Circle(5 + i) = {5 + i, 9, 5 + (i + 1) % 4};
  Curve Loop(1 + i) = {9 + i, 5 + i, -(9 + (i + 1) % 4), -(1 + i)};
  Plane Surface(1 + i) = {1 + i};
EndFor
Curve Loop(5) = {1:4};
Plane Surface(5) = {5};
Transfinite Curve{1:8} = 3;
Transfinite Curve{9:12} = 2;
Transfinite Surface{1:5};
If (cells == 0) Recombine Surface{1:5}; EndIf
If (cells < 2)
  Extrude {0, 0, 1} { Surface{1:5}; Layers{3}; Recombine; }
Else
  Extrude {0, 0, 1} { Surface{1:5}; Layers{3}; }
EndIf
Physical Volume("rubber") = Volume{:};
Physical Surface("base") = {1:5};
Physical Surface("top") = Surface In BoundingBox{-2, -2, 0.99, 2, 2, 1.01};
Mesh.ElementOrder = 2;
