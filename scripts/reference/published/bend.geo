// An arc of 45 degrees and radius 100 in the x-y plane, with a square section of side 1, in curved cells.
DefineConstant[ cells = 0 ];  // 0: hexahedra, 1: prisms, 2: tetrahedra
Point(1) = {99.5, 0, -0.5};
edge[] = Extrude {1, 0, 0} { Point{1}; Layers{1}; };
If (cells == 0)
  root[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{1}; Recombine; };
Else
  root[] = Extrude {0, 0, 1} { Curve{edge[1]}; Layers{1}; };
EndIf
If (cells < 2)
  arc[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 4} { Surface{root[1]}; Layers{16}; Recombine; };
Else
  arc[] = Extrude {{0, 0, 1}, {0, 0, 0}, Pi / 4} { Surface{root[1]}; Layers{16}; };
EndIf
Physical Volume("beam") = {arc[1]};
Physical Surface("root") = {root[1]};
Physical Surface("end") = {arc[0]};
Mesh.ElementOrder = 2;
