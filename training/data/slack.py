"""Slack and a toe: travel at the start of a test that does not yet strain the specimen.

Two laws are fitted to the start of the first loading. One rises smoothly from the first row, and
can be as J-shaped as a power or an exponential. The other rests, turns through a short toe, and
then rises. Slack is found only where the second is far better, and its toe is a true corner.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import least_squares, nnls

from umat.arrays import Array
from umat.point import MODES

from .timing import noise, steady, turning_points

LEAST_STRAIN, LEAST_SHARE = 0.015, 0.025  # Slack under both this strain and this share is left.
WIDEST_TOE = 0.3  # of the first loading; a longer bend is the material's own
MOST_STIFFENING = 1.6  # of the secant modulus, over one more width of the toe
LARGEST_TARE = 0.15  # of the peak load
EVIDENCE = 2.5  # How many times smaller the squared error must be with slack than without.
PRECISION = 1e-3  # of a window's load: no law is trusted to follow a material more closely
WINDOWS = (1 / 8, 1 / 4, 1 / 2, 1)  # of the travel under load
BINS = 60
FEWEST_LOADED = 6  # points in a window


@dataclass(frozen=True)
class Slack:
    zero: float  # the travel at which the loaded curve, traced back, has no load
    rows: int  # how many come before the end of the toe
    tare: float  # the load that the slack shows, if that is clearly not 0


@dataclass(frozen=True)
class _Corner:
    zero: float
    end: float
    evidence: float


def find_slack(travel: Array, load: Array, way: float, mode: str) -> Slack | None:
    """`travel` is a strain, and like `load` is positive in the test's direction, `way`."""
    path = steady(travel)
    turns = turning_points(travel)[1:]
    turn = next((n for n in turns if load[: n + 1].max() > 0.05 * load.max()), turns[-1])
    reach = np.maximum.accumulate(path[: turn + 1])
    rows = np.flatnonzero(np.diff(reach, prepend=-np.inf) > 0)
    x, y = path[rows] - path[0], load[rows]
    if len(x) <= FEWEST_LOADED + 1 or abs(y[0]) > LARGEST_TARE * y.max() or path[0] < -0.03 * x[-1]:
        return None
    least = min(LEAST_STRAIN, LEAST_SHARE * x[-1])

    def elastic(strain: Array) -> Array:
        stretch = np.maximum(1 + way * strain, 0.05)
        return way * (stretch - stretch ** (2 * MODES[mode][2] - 1))

    scatter = noise(load)
    if not _starts_softly(x, y, least, scatter):
        return None
    quiet = np.flatnonzero(y <= np.median(y[:3]) + max(2 * scatter, 0.002 * np.ptp(y)))
    onset = x[quiet[-1]]
    windows = [_binned(x, y, onset + share * (x[-1] - onset)) for share in WINDOWS]
    found = [
        _corner(*each, elastic) for each in windows if (each[0] > onset).sum() >= FEWEST_LOADED
    ]
    best = max(filter(None, found), key=lambda corner: corner.evidence, default=None)
    if not best or best.zero < least or 2 * (best.end - best.zero) > WIDEST_TOE * x[-1]:
        return None
    resting = y[x < 0.8 * (2 * best.zero - best.end)]
    clear = len(resting) > 2 and abs(resting.mean()) > max(2 * resting.std(), 0.002 * y.max())
    tare = float(resting.mean()) if clear else 0.0
    return Slack(path[0] + best.zero, int(rows[np.searchsorted(x, best.end, "right")]), tare)


def _starts_softly(x: Array, y: Array, least: float, scatter: float) -> bool:
    """Whether the load anywhere lags well behind a straight line. This spares most curves a fit."""
    work = np.r_[0, np.cumsum(np.diff(x) * ((y[1:] + y[:-1]) / 2 - np.median(y[:2])))]
    ends = np.geomspace(least, x[-1], 24)
    near, far = np.interp([ends / 2.5, ends], x, work)
    doubt = 2 * scatter * ends / np.sqrt(np.searchsorted(x, ends) + 1)
    return bool(np.any((far > doubt) & (2.5**2 * near < 0.6 * far)))


def _binned(x: Array, y: Array, end: float) -> tuple[Array, Array]:
    inside = x <= end
    bins = np.unique((x[inside] / end * (BINS - 1e-9)).astype(int), return_inverse=True)[1]
    counts = np.bincount(bins)
    return np.bincount(bins, x[inside]) / counts, np.bincount(bins, y[inside]) / counts


def _corner(x: Array, y: Array, elastic: Callable[[Array], Array]) -> _Corner | None:
    """The corner in one window, if it has one. Lengths within are fractions of the window."""
    size, y = x[-1], (y - y.mean()) / np.ptp(y)
    x = x / size

    def misses(strain: Array, bend: Array, power: float = 0.0) -> Array:
        """Those of a rubber that stiffens or softens, and may have a quick viscous rise."""
        terms = [
            elastic(strain * size) * strain**power * np.exp(strain * (bend[0] + bend[1] * strain))
        ]
        terms += [-np.expm1(-strain / np.exp(each)) for each in bend[2:]]
        basis = np.transpose([(term - term.mean()) / (np.ptp(term) + 1e-300) for term in terms])
        return basis @ nnls(basis, y)[0] - y

    def cornered(p: Array) -> Array:
        half = p[0] * p[1] + 1e-9
        beyond = x - p[0]
        return misses(
            np.where(beyond < half, (beyond + half).clip(0) ** 2 / (4 * half), beyond), p[2:]
        )

    low, high = np.interp(np.array([0.15, 0.4]) + y[0], np.maximum.accumulate(y), x)
    zero = np.clip(low - 0.6 * (high - low), 0.02, 0.9)
    limits = [(0.0, 0.95), (0.0, 1.0), (-15.0, 15.0), (-15.0, 15.0), (-5.0, 0.0)]
    starts = product((zero, zero / 2), (0.1, 0.7), [0.0], [0.0])
    error, p = _fitted(cornered, [list(each) for each in starts], limits[:4])
    viscous = _fitted(cornered, [[*p[:2], 0, 0, -2.5], [zero, 0.1, 0, 0, -2.5]], limits)
    if viscous[0] < 0.6 * error:
        error, p = viscous
    smooth = [[power, 0, 0, -2.0] for power in (0.1, 1.5)]
    rival, _ = _fitted(lambda q: misses(x, q[1:], q[0]), smooth, [(0.0, 3.0), *limits[2:]])
    zero, half = p[0], p[0] * p[1]
    floor = len(x) * PRECISION**2
    # Few points agree with many laws by chance.
    needed = max(EVIDENCE, 1 + 40 / max(len(x) - len(p) - 2, 1))
    stiffening = np.exp(2 * half * (p[2] + 4 * half * p[3]))
    sharp = stiffening < MOST_STIFFENING and zero + 3 * half < 1
    if not sharp or rival < needed * (error + floor):
        return None
    return _Corner(size * zero, size * (zero + half), rival / (error + floor))


def _fitted(
    misses: Callable[[Array], Array], starts: list[list[float]], limits: list[tuple[float, float]]
) -> tuple[float, Array]:
    """The least sum of squares from any of the starts, and its parameters."""
    bounds = np.transpose(limits)
    fits = [least_squares(misses, each, bounds=bounds, max_nfev=40, ftol=1e-4) for each in starts]
    best = min(fits, key=lambda fit: fit.cost)
    return 2 * best.cost, best.x
