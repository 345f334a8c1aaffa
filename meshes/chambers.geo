// A pneumatic finger: a row of chambers on a base, joined by a channel. Lengths are in mm.
// It is the back half, cut at y = 0. Make the mesh with: gmsh -3 chambers.geo
SetFactory("OpenCASCADE");
chambers = 4; wall = 0.8; hollow = 2.4; gap = 0.6; pitch = 2 * wall + hollow + gap;

// Planes cut it into blocks, and each layer of blocks has so many cells.
along[] = {0, wall, wall + hollow, pitch - gap, pitch};
across[] = {0, 1, 4.5, 5.7}; cellsAcross[] = {1, 2, 1};
up[] = {0, 1.2, 2, 2.8, 9, 10.2}; cellsUp[] = {1, 1, 1, 3, 1};
last = 4 * chambers - 2;
length = chambers * pitch - gap;
For i In {0 : last}
  For j In {0 : 2}
    For k In {0 : 4}
      inChamber = i % 4 == 1 && j < 2 && k > 0 && k < 4;
      inChannel = i > 0 && i < last && j == 0 && k == 1;
      inGap = i % 4 == 3 && k > 2;
      If (!(inChamber || inChannel || inGap))
        x = pitch * Floor(i / 4) + along[i % 4];
        Box(newv) = {x, across[j], up[k], along[i % 4 + 1] - along[i % 4],
                     across[j + 1] - across[j], up[k + 1] - up[k]};
      EndIf
    EndFor
  EndFor
EndFor
Coherence;

e = 1e-3;
Transfinite Curve{:} = 2;
For j In {0 : 2}
  For k In {0 : 5}
    lines[] = Curve In BoundingBox{-e, across[j] - e, up[k] - e, length + e, across[j + 1] + e, up[k] + e};
    lines[] -= Curve In BoundingBox{-e, across[j] - e, -e, length + e, across[j] + e, 99};
    lines[] -= Curve In BoundingBox{-e, across[j + 1] - e, -e, length + e, across[j + 1] + e, 99};
    Transfinite Curve{lines[]} = cellsAcross[j] + 1;
  EndFor
EndFor
For k In {0 : 4}
  lines[] = Curve In BoundingBox{-e, -e, up[k] - e, length + e, 99, up[k + 1] + e};
  lines[] -= Curve In BoundingBox{-e, -e, up[k] - e, length + e, 99, up[k] + e};
  lines[] -= Curve In BoundingBox{-e, -e, up[k + 1] - e, length + e, 99, up[k + 1] + e};
  Transfinite Curve{lines[]} = cellsUp[k] + 1;
EndFor
Transfinite Surface{:};
Recombine Surface{:};
Transfinite Volume{:};

lining[] = Surface In BoundingBox{wall - e, -e, up[1] - e, length - wall + e, across[1] + e, up[2] + e};
For n In {0 : chambers - 1}
  x = n * pitch + wall;
  lining[] += Surface In BoundingBox{x - e, -e, up[1] - e, x + hollow + e, across[2] + e, up[4] + e};
EndFor
Physical Volume("finger") = Volume{:};
Physical Surface("cavity") = lining[];
Physical Surface("symmetry") = Surface In BoundingBox{-e, -e, -e, length + e, e, 99};
Physical Surface("root") = Surface In BoundingBox{-e, -e, -e, e, 99, 99};
Mesh.MshFileVersion = 2.2;
