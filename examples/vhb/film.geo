// A quarter of a film, 20 x 20 x 0.5 mm, as one hexahedron. Lengths are in metres.
//     gmsh -3 film.geo
Point(1) = {0, 0, 0};
edge[] = Extrude {0.01, 0, 0} { Point{1}; Layers{1}; };
base[] = Extrude {0, 0.01, 0} { Curve{edge[1]}; Layers{1}; Recombine; };
film[] = Extrude {0, 0, 0.0005} { Surface{base[1]}; Layers{1}; Recombine; };  // the top, the volume, then the sides

Physical Volume("film") = {film[1]};
Physical Surface("mirrors") = {film[2], film[5]};
Physical Surface("bottom") = {base[1]};
Physical Surface("top") = {film[0]};
