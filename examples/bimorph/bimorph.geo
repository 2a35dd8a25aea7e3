// A 100 x 5 x 1 mm strip of two layers, each one prism thick. In metres.
//     gmsh -3 bimorph.geo
Point(1) = {0, 0, 0};
root[] = Extrude {0, 0.005, 0} { Point{1}; Layers{1}; };
base[] = Extrude {0.1, 0, 0} { Curve{root[1]}; Layers{5}; };
lower[] = Extrude {0, 0, 0.0005} { Surface{base[1]}; Layers{1}; Recombine; };  // the top, the volume, then the sides
upper[] = Extrude {0, 0, 0.0005} { Surface{lower[0]}; Layers{1}; Recombine; };

Physical Volume("lower") = {lower[1]};
Physical Volume("upper") = {upper[1]};
Physical Surface("root") = {lower[2], upper[2]};
Physical Surface("bottom") = {base[1]};
Physical Surface("top") = {upper[0]};
