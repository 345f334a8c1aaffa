// Half of a round bellows along x, open at x = 0 and closed at its tip. It is the same all around,
// so only its material can make it bend. finger_slices.py draws the same outline.
// gmsh -3 -bin finger.geo

SetFactory("OpenCASCADE");
folds = 6; pitch = 7; neck = 2.6; crest = 5.6; wall = 1.4; cap = 1.5;
length = folds * pitch;
e = 1e-2; far = 100;

// The wall's section in the plane y = 0, between the bore (curve 1) and the skin (curve 2).
samples = 24 * folds;
For side In {0:1}
  For n In {0:samples}
    x = n * length / samples;
    Point(1000 * side + n + 1) = {x, 0, neck + (crest - neck) * Sin(Pi * x / pitch)^2 + side * wall};
  EndFor
  Spline(side + 1) = {1000 * side + 1:1000 * side + 1 + samples};
EndFor
Line(3) = {1, 1001}; Line(4) = {1 + samples, 1001 + samples};
Curve Loop(1) = {1, 4, -2, -3}; Plane Surface(1) = {1};
Transfinite Curve{1, 2} = 6 * folds + 1; Transfinite Curve{3, 4} = 2;
Transfinite Surface{1}; Recombine Surface{1};

// It is turned through half a circle in three parts, to which the plug in the tip is fitted.
angles[] = {Pi / 4, Pi / 2, Pi / 4}; layers[] = {2, 3, 2};
face = 1; corners[] = {1 + samples};
For n In {0:2}
  made[] = Extrude {{1, 0, 0}, {0, 0, 0}, -angles[n]} { Surface{face}; Layers{layers[n]}; Recombine; };
  face = made[0]; bore[n] = made[2]; ends[n] = made[3];
  y = neck * Sin(Pi / 4 * (2 * n + 1 - (n == 2))); z = neck * Cos(Pi / 4 * (2 * n + 1 - (n == 2)));
  corners[] += Point In BoundingBox{length - e, y - e, z - e, length + e, y + e, z + e};
EndFor
arcs[] = {};
For n In {0:2}
  edges[] = Abs(Boundary{ Surface{bore[n]}; });
  For k In {0:3}
    box[] = BoundingBox Curve{edges[k]};
    If (box[0] > length - e) arcs[] += edges[k]; EndIf
  EndFor
EndFor

core = 0.42 * neck;
Point(3000) = {length, 0, core}; Point(3001) = {length, 0.9 * core, 0.9 * core};
Point(3002) = {length, 0.9 * core, -0.9 * core}; Point(3003) = {length, 0, -core};
For n In {0:3}
  Line(300 + n) = {3000 + n, corners[n]}; Line(310 + n) = {3000 + n, 3000 + (n + 1) % 4};
  Transfinite Curve{300 + n} = 2; Transfinite Curve{310 + n} = 3 + n % 2;
EndFor
For n In {0:2}
  Curve Loop(300 + 2 * n) = {300 + n, arcs[n], 301 + n, 310 + n}; Plane Surface(300 + n) = {300 + 2 * n};
EndFor
Curve Loop(310) = {310:313}; Plane Surface(303) = {310};
Transfinite Surface{300:303}; Recombine Surface{300:303};
Extrude {cap, 0, 0} { Surface{300:303, ends[]}; Layers{1}; Recombine; }
Mesh.ElementOrder = 2;

Physical Volume("finger") = Volume{:};
Physical Surface("symmetry") = Surface In BoundingBox{-far, -e, -far, far, e, far};
Physical Surface("root") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("bore") = {bore[], 300:303};
