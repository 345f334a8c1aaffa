"""Write the PNG slices of the demo `finger`: python finger_slices.py FOLDER

Voxels of Vero are dithered into Agilus: none at the top of the finger, 16 % at its underside.
"""

import sys
from pathlib import Path

import numpy as np
from PIL import Image

FOLDS, PITCH, NECK, CREST, WALL = 6, 7.0, 2.6, 5.6, 1.4  # as in finger.geo
ORIGIN, VOXEL, SHAPE = (0.0, -7.2, -7.2), (0.15, 0.15, 0.4), (290, 96, 36)
EMPTY, AGILUS, VERO = range(3)
PALETTE = [0, 0, 0, 0x1F, 0x6F, 0xB2, 0xFF, 0xFF, 0xFF]


def voxels() -> np.ndarray:
    """The resin of each, by x, y and z."""
    indices = np.indices(SHAPE)
    x, y, z = (start + (n + 0.5) * step for n, start, step in zip(indices, ORIGIN, VOXEL))
    in_cap, radius = x > FOLDS * PITCH, np.hypot(y, z)
    bore = NECK + (CREST - NECK) * np.sin(np.pi * x / PITCH) ** 2 * ~in_cap
    solid = (radius < bore + WALL) & ((radius > bore) | in_cap)
    share_of_vero = 0.16 * np.clip(0.5 - z / 4, 0, 1)
    # Irrational steps along the axes spread the thresholds more evenly than random ones would.
    thresholds = np.tensordot(1.2207440846 ** -np.arange(1.0, 4), indices, 1) % 1
    return np.where(solid, np.where(thresholds < share_of_vero, VERO, AGILUS), EMPTY)


def write(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    for number, layer in enumerate(voxels().astype(np.uint8).T):
        image = Image.fromarray(layer[::-1])  # seen from above, with y upward
        image.putpalette(PALETTE)
        image.save(folder / f"slice_{number:02}.png", optimize=True)


if __name__ == "__main__":
    write(Path(sys.argv[1]))
