"""Error diffusion in three dimensions, one layer at a time.

Each column of voxels keeps its debt: the resin that it was asked for so far, less what it got.
Nothing is ever forgiven, so the error of a box is the debt under its top face less that under its
bottom face, however tall it is. Each voxel is chosen to make the debts around it cancel, which
keeps both sums to a few voxels. That is a greedy descent on debt . (weights * debt).
"""

import numpy as np

from ..arrays import Array, Flags
from ..jit.compiler import Kernel
from ..jit.memory import Address, Index, counting
from ..jit.trace import WIDTH

# How much a neighbour's debt counts, along a row or a column. Flatter weights let the error of a
# cube grow, and steeper ones make neighbouring layers alike. A row of them fills one vector.
_WEIGHTS = np.array([0.16, 0.33, 0.56, 1.0, 0.56, 0.33, 0.16])
_REACH = len(_WEIGHTS) // 2
# The width of the noise on the threshold. At 0.2, an even mixture freezes into a chequerboard.
_NOISE = 0.4


class Dither:
    """Called with the shares of each layer in turn, it says which voxels get the resin.

    A share of 0 or 1 is met exactly and leaves no debt, so give 0 where there is no part.
    """

    def __init__(self, rows: int, columns: int) -> None:
        stride = columns + WIDTH
        self._columns = columns
        self._shares = np.zeros((rows, stride))
        self._owed = np.zeros((rows + len(_WEIGHTS), stride))  # weights * debt, with a margin
        self._chosen = np.zeros((rows + 1, stride))
        self._random = np.random.default_rng(0)

        def sweep(
            count: Index, shares: Address, luck: Address, owed: Address, out: Address
        ) -> None:
            padded = np.pad(_WEIGHTS, (0, WIDTH - len(_WEIGHTS)))
            weights = Address.of(np.outer(_WEIGHTS, padded)).load(len(_WEIGHTS))
            with counting(count) as voxel:
                share, corner = (shares + voxel).broadcast(), owed + voxel
                due = share + (corner + _REACH * (stride + 1)).broadcast()
                threshold = 0.5 + _NOISE * ((luck + voxel).broadcast() - 0.5)
                chosen = ((share > 0) & (due > threshold) | (share >= 1)).number()
                (out + voxel).store([chosen])  # the following voxels overwrite the other lanes
                for row, weight in enumerate(weights):
                    place = corner + row * stride
                    place.store([place.load(1)[0] + (share - chosen) * weight])

        self._sweep = Kernel(sweep, 4)

    def __call__(self, shares: Array) -> Flags:
        self._shares[:, : self._columns] = shares
        luck = self._random.random(self._shares.shape)
        self._sweep(luck.size, [self._shares, luck, self._owed, self._chosen])
        return self._chosen[:-1, : self._columns] > 0
