// The section of a film on its frame: an active disc of radius 15 in a passive ring out to 30. In millimetres.
//     gmsh -2 film.geo
thickness = 1 / 9;  // 1 mm before it was stretched threefold in both directions
Point(1) = {0, 0, 0};
Point(2) = {15, 0, 0};
Point(3) = {30, 0, 0};
Line(1) = {1, 2};
Line(2) = {2, 3};
Transfinite Curve{1} = 7 Using Progression 0.6;  // shorter cells at the electrodes' edge and at the frame
Transfinite Curve{2} = 13 Using Bump 0.05;
// Each extrusion lists the far curve, the surface, the right side and the left side.
disc[] = Extrude {0, thickness, 0} { Curve{1}; Layers{1}; Recombine; };
ring[] = Extrude {0, thickness, 0} { Curve{2}; Layers{1}; Recombine; };

Physical Surface("active") = {disc[1]};
Physical Surface("passive") = {ring[1]};
Physical Curve("ground") = {1};
Physical Curve("live") = {disc[0]};
Physical Curve("frame") = {ring[2]};
