// The section of a disc of radius 1 and thickness 0.0002, with shorter cells towards its rim.
DefineConstant[ cells = 0 ];  // 0: quadrilaterals, 1: triangles
Point(1) = {0, 0, 0};
Point(2) = {1, 0, 0};
Line(1) = {1, 2};
Transfinite Curve{1} = 21 Using Progression 0.8;
If (cells == 0)
  disc[] = Extrude {0, 0.0002, 0} { Curve{1}; Layers{1}; Recombine; };
Else
  disc[] = Extrude {0, 0.0002, 0} { Curve{1}; Layers{1}; };
EndIf
Physical Surface("film") = {disc[1]};
Physical Curve("below") = {1};
Physical Curve("rim") = {disc[2]};
