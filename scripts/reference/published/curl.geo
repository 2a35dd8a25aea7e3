// Half of a strip of two layers, each 0.1 thick and one cell through.
DefineConstant[ cells = 0 ];  // 0: quadrilaterals, 1: triangles
Point(1) = {0, 0, 0};
base[] = Extrude {20, 0, 0} { Point{1}; Layers{20}; };
If (cells == 0)
  lower[] = Extrude {0, 0.1, 0} { Curve{base[1]}; Layers{1}; Recombine; };
  upper[] = Extrude {0, 0.1, 0} { Curve{lower[0]}; Layers{1}; Recombine; };
Else
  lower[] = Extrude {0, 0.1, 0} { Curve{base[1]}; Layers{1}; };
  upper[] = Extrude {0, 0.1, 0} { Curve{lower[0]}; Layers{1}; };
EndIf
Physical Surface("backing") = {lower[1]};
Physical Surface("dielectric") = {upper[1]};
Physical Curve("middle") = {Abs(lower[3]), Abs(upper[3])};
Physical Curve("ground") = {lower[0]};
Physical Curve("top") = {upper[0]};
