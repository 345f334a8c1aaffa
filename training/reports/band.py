"""How a fit's band widens away from the curves: in strain, between mixtures, and in rate."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from umat.arrays import Array
from umat.plots import compositions, panels, shade, styled

from ..data.curve import Curve
from ..fitting.prediction import simulate
from ..fitting.result import Fit
from ..fitting.scales import felt_rates

PLACES, ROWS = 17, 12
FARTHER = 1.3  # the factor on the true strain that was tested
BEYOND = 100.0  # the factor on the slowest and the fastest rate
_BAND: dict[str, Any] = {"color": shade(1, 3), "alpha": 0.35, "lw": 0}
_TESTED: dict[str, Any] = {"color": "grey", "lw": 0.8, "ls": ":"}


@styled
def band_figure(result: Fit) -> Figure:
    """Loadings like that of a middling test, but for their strain, mixture or rate."""
    study, material = result.study, result.material
    groups = list(study.groups("material").values())
    test = _middle(_middle(groups))
    peak = float(test.stretch[test.I1.argmax()])
    varying = [name for name, (low, high) in material.descriptors.items() if low < high]
    timed = [curve for curve in study.curves if material.branches and not curve.relaxed]
    rates = [rate for curve in timed for rate in felt_rates(curve)]
    figure, (axes,) = panels(1, 1 + bool(varying) + bool(rates))

    farther = _loading(test, peak**FARTHER, test.descriptors, test.rate, 3 * ROWS)
    ((stress, low, high),) = _banded(result, [farther])
    axes[0].plot(farther.stretch, stress, c="black", lw=1)
    axes[0].fill_between(farther.stretch, low, high, **_BAND)
    axes[0].axvline(peak, **_TESTED)
    axes[0].set(title=f"like {test.name}", xlabel="stretch")
    axes[0].set_ylabel(f"nominal stress ({study.stress_unit})")
    # The others stop at a strain that every mixture was tested to.
    reached = min(max(curve.I1.max() for curve in group) for group in groups) >= test.I1
    peak = float(test.stretch[(test.I1 * reached).argmax()])
    if varying:
        mixtures, name = compositions(material, PLACES), varying[0]
        loadings = [_loading(test, peak, Z, test.rate) for Z in mixtures]
        tested = [curve.descriptors[name] for curve in study.curves]
        _draw_ends(axes[1], result, loadings, [Z[name] for Z in mixtures], tested)
        axes[1].set_xlabel(name)
    if rates:
        speeds = np.geomspace(min(rates) / BEYOND, max(rates) * BEYOND, PLACES).tolist()
        loadings = [_loading(test, peak, test.descriptors, rate) for rate in speeds]
        _draw_ends(axes[-1], result, loadings, speeds, rates)
        axes[-1].set(xlabel="stretch rate (1/s)", xscale="log")
    return figure


def _middle[T](items: Sequence[T]) -> T:
    return items[len(items) // 2]


def _loading(
    test: Curve, peak: float, Z: Mapping[str, float], rate: float, rows: int = ROWS
) -> Curve:
    stretch = np.linspace(1, peak, rows + 1)[1:]
    time = np.abs(stretch - 1) / (rate or 1)
    return Curve("", time, stretch, np.nan * time, Z, test.mode, relaxed=not rate)


def _banded(result: Fit, curves: Sequence[Curve]) -> Array:
    """For each curve, its stress and the low and high end of the band, by row."""
    found = simulate(result.material, curves)
    return np.array([[each.stress, *ends] for each, ends in zip(found, result.bands(found) or ())])


def _draw_ends(
    panel: Axes, result: Fit, curves: list[Curve], places: list[float], tested: list[float]
) -> None:
    stress, *ends = _banded(result, curves)[..., -1].T
    panel.fill_between(places, *(100 * (end / stress - 1) for end in ends), **_BAND)
    panel.axhline(0, c="black", lw=1)
    for place in set(tested):
        panel.axvline(place, **_TESTED)
    panel.set(title=f"at a stretch of {curves[0].stretch[-1]:.3g}", ylabel="band (% of the stress)")
