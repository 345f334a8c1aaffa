// A bar 4 by 2 by 1 in two halves. Its groups overlap, as users' do.
// gmsh bar.geo -3 -format msh41 (or msh22, or inp), with -bin for the binary files.
SetFactory("OpenCASCADE");
Box(1) = {0, 0, 0, 2, 2, 1};
Box(2) = {2, 0, 0, 2, 2, 1};
Coherence;
e = 1e-3;
Physical Surface("left", 1) = Surface In BoundingBox {-e, -e, -e, e, 3, 2};
Physical Surface("right", 2) = Surface In BoundingBox {4 - e, -e, -e, 5, 3, 2};
Physical Volume("soft", 3) = {1};
Physical Volume("stiff", 4) = {2};
Physical Surface("ends", 5) = {Physical Surface{1}, Physical Surface{2}};
Physical Volume("whole", 6) = {1, 2};
Mesh.MeshSizeMin = 2;
