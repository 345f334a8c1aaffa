// A quarter of a rod, 8 mm across and 24 mm long, refined at its skin and at its middle, z = 0.
// gmsh -3 -bin joint.geo

radius = 4; around = 2; rings = 4; thinning = 0.55;
Include "quarter_disc.geo";

half = 12;
heights[] = {0.015, 0.05, 0.12, 0.25, 0.42, 0.67, 1};
ones[] = {1, 1, 1, 1, 1, 1, 1};
Extrude {0, 0, half} { Surface{1:3}; Layers{ones[], heights[]}; Recombine; }
Extrude {0, 0, -half} { Surface{1:3}; Layers{ones[], heights[]}; Recombine; }

e = 1e-3; far = 100;
Physical Volume("rod") = Volume{:};
Physical Surface("bottom") = Surface In BoundingBox{-far, -far, -half - e, far, far, -half + e};
Physical Surface("top") = Surface In BoundingBox{-far, -far, half - e, far, far, half + e};
Physical Surface("symmetry_x") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("symmetry_y") = Surface In BoundingBox{-far, -e, -far, far, e, far};
