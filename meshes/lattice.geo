// A cellular block: four by four square cells with thin walls, in hexahedra. Lengths are in mm.
// It is the back half of the block, cut at y = 0. Make the mesh with: gmsh -3 lattice.geo
cells = 4; pitch = 6; wall = 0.8; depth = 3; divisions = 4;

// The lines of the section lie on either side of each wall.
n = 2 * cells + 2;
For i In {0 : n - 1}
  at[i] = pitch * Floor(i / 2) + wall * (i % 2);
EndFor
For i In {0 : n - 1}
  For k In {0 : n - 1}
    Point(1 + n * i + k) = {at[i], 0, at[k]};
  EndFor
EndFor
For i In {0 : n - 1}
  For k In {0 : n - 2}
    Line(1000 + n * i + k) = {1 + n * i + k, 2 + n * i + k};
    Line(2000 + n * k + i) = {1 + n * k + i, 1 + n * (k + 1) + i};
    Transfinite Curve{1000 + n * i + k, 2000 + n * k + i} = 2 + (divisions - 1) * (k % 2);
  EndFor
EndFor
For i In {0 : n - 2}
  For k In {0 : n - 2}
    If (i % 2 == 0 || k % 2 == 0)
      j = n * i + k;
      Curve Loop(1 + j) = {2000 + j, 1000 + j + n, -(2001 + j), -(1000 + j)};
      Plane Surface(1 + j) = {1 + j};
    EndIf
  EndFor
EndFor
section[] = Surface{:};
Transfinite Surface{section[]};
Recombine Surface{section[]};
Extrude {0, depth, 0} { Surface{section[]}; Layers{1}; Recombine; }

size = at[n - 1];
Physical Volume("lattice") = Volume{:};
Physical Surface("symmetry") = section[];
Physical Surface("bottom") = Surface In BoundingBox{-1, -1, -0.01, size + 1, depth + 1, 0.01};
Physical Surface("top") = Surface In BoundingBox{-1, -1, size - 0.01, size + 1, depth + 1, size + 1};
