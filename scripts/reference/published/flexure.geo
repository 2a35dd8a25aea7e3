// Half of a block, 1 thick along x and 4 long along y.
DefineConstant[ cells = 0 ];  // 0: quadrilaterals, 1: triangles
Point(1) = {-0.5, 0, 0};
middle[] = Extrude {1, 0, 0} { Point{1}; Layers{4}; };
If (cells == 0)
  block[] = Extrude {0, 2, 0} { Curve{middle[1]}; Layers{8}; Recombine; };
Else
  block[] = Extrude {0, 2, 0} { Curve{middle[1]}; Layers{8}; };
EndIf
Physical Surface("rubber") = {block[1]};
Physical Curve("middle") = {middle[1]};
Physical Curve("end") = {block[0]};
