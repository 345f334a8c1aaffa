// An eighth of the test cylinder, 10 mm by 10 mm, from its middle plane z = 0 to its top.
// gmsh -3 -bin specimen.geo

radius = 5; around = 3; rings = 4; thinning = 0.85;
Include "quarter_disc.geo";

half = 5;
made[] = Extrude {0, 0, half} {
  Surface{1:3}; Layers{{1, 1, 1, 1, 1}, {0.26, 0.5, 0.7, 0.86, 1}}; Recombine;
};

e = 1e-3; far = 100;
Physical Volume("specimen") = Volume{:};
Physical Surface("top") = {made[0], made[6], made[12]};
Physical Surface("side") = {made[9], made[15]};
Physical Surface("symmetry_x") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("symmetry_y") = Surface In BoundingBox{-far, -e, -far, far, e, far};
Physical Surface("symmetry_z") = {1:3};
