"""The rows of one specimen, as columns of numbers."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from umat.sheets import Sheet

from .columns import Column


@dataclass(frozen=True, eq=False)
class Trace:
    """`labels` tell it from the others in its file. `reading` and `doubts` go to its curve."""

    sheet: Sheet
    deformation: Column
    load: Column
    clock: Column | None
    labels: Sequence[str] = ()
    reading: Sequence[str] = ()
    doubts: Sequence[str] = ()

    def __len__(self) -> int:
        return len(self.sheet)

    def take(self, rows: np.ndarray, *labels: str) -> "Trace":
        return replace(
            self,
            sheet=self.sheet.take(rows.tolist()),
            deformation=self.deformation.take(rows),
            load=self.load.take(rows),
            clock=self.clock and self.clock.take(rows),
            labels=[*self.labels, *labels],
        )

    def noting(self, *remarks: str) -> "Trace":
        return replace(self, reading=[*self.reading, *remarks])

    def doubting(self, *doubts: str) -> "Trace":
        return replace(self, doubts=[*self.doubts, *doubts])
