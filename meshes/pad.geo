// A quarter of a round pad, 24 mm across and 6 mm thick, refined where a ball meets its top.
// gmsh -3 -bin pad.geo

SetFactory("OpenCASCADE");
radius = 12; height = 6;
Cylinder(1) = {0, 0, 0, 0, 0, height, radius, Pi / 2};

Field[1] = MathEval;
Field[1].F = Sprintf("0.65 + 0.3 * Max(0, Sqrt(x^2 + y^2 + 2 * (z - %g)^2) - 2.5)", height);
Background Field = 1;
Mesh.MeshSizeExtendFromBoundary = 0;
Mesh.MeshSizeFromPoints = 0;
Mesh.ElementOrder = 2;

e = 1e-3; far = 100;
Physical Volume("pad") = {1};
Physical Surface("bottom") = Surface In BoundingBox{-far, -far, -e, far, far, e};
Physical Surface("top") = Surface In BoundingBox{-far, -far, height - e, far, far, height + e};
Physical Surface("symmetry_x") = Surface In BoundingBox{-e, -far, -far, e, far, far};
Physical Surface("symmetry_y") = Surface In BoundingBox{-far, -e, -far, far, e, far};
