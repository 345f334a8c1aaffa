"""A break: the load falls although the crosshead has not turned back.

Relaxation and yield lower the load too. But relaxation needs the crosshead to stop or slow down,
and yield is no steeper than the loading was and leaves most of the load.
"""

import numpy as np
from scipy.ndimage import median_filter

from umat.arrays import Array

from .timing import noise, steady

DROP = 0.1  # of the greatest load so far: the least fall that counts
SUDDEN = 0.02  # of the travel, within which a sudden fall happens
STEEP = 3.0  # times the steepest loading over as many rows
GONE = 0.25  # of the load before a break: the most that a torn specimen still bears
NOTHING = 0.03  # likewise, for one that breaks while it is held
TEARING = 0.15  # of the travel, over which a specimen may tear before it parts
FEWEST_BEFORE = 4  # rows


def find_break(time: Array, travel: Array, load: Array) -> int | None:
    """The first row that is no longer the whole specimen's. Both columns rise with the loading."""
    scatter, path = noise(load), steady(travel)
    # A single stray row is no break, unless it is the last.
    level = median_filter(load, 3, mode="nearest")
    remaining = np.maximum.accumulate(np.abs(level[::-1]))[::-1]
    distance = np.r_[0, np.cumsum(np.abs(np.diff(path)))]
    found = _sudden(time, path, level, remaining, scatter), _torn(time, path, level, remaining)
    for row in (each for each in found if each is not None):
        if _is_moving(time, path, row, row + 1) or row != found[0]:
            # Back to the peak at which the tear began.
            since = int(np.searchsorted(distance, distance[row] - TEARING * np.ptp(path)))
            before = load[since : row + 2]
            top = np.flatnonzero(before >= before.max() - 3 * scatter)
            peak = since + int(top[-1])
            if peak > row or _is_moving(time, path, peak, row + 1):
                row = peak
        return row + 1 if FEWEST_BEFORE <= row + 1 < len(load) else None
    return None


def _sudden(time: Array, path: Array, level: Array, remaining: Array, scatter: float) -> int | None:
    """The last row before the first sudden fall that is a break."""
    count = len(level)
    steps = np.abs(np.diff(path))
    if steps.any():
        span = int(
            np.clip(SUDDEN * np.ptp(path) * (steps > 0).sum() / steps.sum(), 1, count / 10 + 1)
        )
    else:
        span = 2
    greatest = np.maximum.accumulate(level)
    later = np.minimum(np.arange(count) + span, count - 1)
    fall = level - level[later]
    falling = (fall > np.maximum(DROP * greatest, 8 * scatter)) & (greatest > GONE * greatest[-1])
    falling &= path[later] - path >= -0.002 * np.ptp(path)
    edges = np.flatnonzero(np.diff(np.r_[False, falling, False]))
    for start, stop in zip(edges[::2], edges[1::2]):
        end = later[stop - 1]
        drops = -np.diff(level[start : end + 1])
        row = start + int(np.argmax(drops >= 0.3 * drops.max()))
        if row < FEWEST_BEFORE - 1:
            continue
        if _is_moving(time, path, row, end):
            steepest = -fall[: start + 1].min()
            steep = drops.max() * span > STEEP * steepest and fall[start:stop].max() > steepest
            at_end = path[end:].max() - path[end] <= SUDDEN * np.ptp(path) and _ends(
                path, level, end
            )
            if steep or at_end or remaining[end] < GONE * level[row]:
                return row
        else:
            after = min(row + 3, count - 1)
            steady_before = level[max(row - 2, 0)] - level[row] < DROP * level[row]
            if steady_before and remaining[after] < NOTHING * level[row] + 4 * scatter:
                if path[after] - path[row] >= -0.002 * np.ptp(path):
                    return row
    return None


def _ends(path: Array, level: Array, row: int) -> bool:
    """Whether the machine gives up within a few rows, as it does when it senses a break."""
    return len(path) - row <= max(3, 0.03 * len(path))


def _torn(time: Array, path: Array, level: Array, remaining: Array) -> int | None:
    """The peak, if after it the load dwindles for good while the crosshead goes on."""
    peak = int(level.argmax())
    gone = peak + np.flatnonzero(remaining[peak:] < 2 * GONE * level[peak])
    if not gone.size or level[-1] > GONE * level[peak]:
        return None
    # In the last loading, the highest load need not be the highest of all.
    end = int(gone[0])
    start = peak + int(path[peak : end + 1][::-1].argmin() * -1 + end - peak)
    peak = start + int(level[start : end + 1].argmax())
    outward = path[end] >= path[peak : end + 1].max() - 0.002 * np.ptp(path)
    return peak if peak < end and outward and _is_moving(time, path, peak, end) else None


def _is_moving(time: Array, path: Array, start: int, end: int) -> bool:
    """Whether the crosshead goes on between two rows, at no less than half its speed before."""
    reach = max(end - start, len(path) // 100, 2)
    before, end = max(start - reach, 0), min(max(end, start + len(path) // 200), len(path) - 1)
    speeds = [
        (path[b] - path[a]) / (time[b] - time[a] + 1e-300)
        for a, b in ((before, start), (start, end))
    ]
    return bool(speeds[1] > 0.5 * speeds[0] > 0)
