"""Figures of measured curves, alone or with a model's."""

from collections.abc import Sequence
from math import ceil

import numpy as np
from matplotlib.figure import Figure

from umat.arrays import Array
from umat.plots import panels, shade, styled

from ..data.curve import Curve
from ..data.study import Study

MOST_PANELS = 36
MOST_MARKERS = 80
MOST_LABELS = 12


@styled
def curves_figure(study: Study, *predictions: Sequence[Array]) -> Figure:
    """A panel for each material and mode. A prediction has a stress for each of the curves."""
    groups: dict[tuple[str, bool], list[Curve]] = {}
    for label, material in study.groups("material").items():
        for curve in material:
            groups.setdefault((f"{label}, {curve.mode}", _is_held(curve)), []).append(curve)
    count, rates = min(len(groups), MOST_PANELS), study.groups("rate")
    figure, axes = panels(ceil(count / 3), min(count, 3))
    for panel, ((title, held), curves) in zip(axes.flat, groups.items()):
        for n, (rate, same_rate) in enumerate(rates.items()):
            for k, curve in enumerate(each for each in curves if each in same_rate):
                x, rows = curve.time if held else curve.stretch, _some_rows(curve)
                colour, label = shade(n, len(rates)), "" if k else rate
                panel.plot(
                    x[rows], curve.stress[rows], "o", ms=3, mfc="none", c=colour, label=label
                )
                for stresses, dashes in zip(predictions, ("-", "--", ":")):
                    panel.plot(x, stresses[study.curves.index(curve)], dashes, lw=1.2, c=colour)
        panel.set(title=title, xlabel="time (s)" if held else "stretch")
        panel.set_ylabel(f"nominal stress ({study.stress_unit})")
        if len(rates) <= MOST_LABELS:
            panel.legend()
    for panel in axes.flat[count:]:
        panel.set_visible(False)
    return figure


@styled
def errors_figure(study: Study, stresses: Sequence[Array]) -> Figure:
    """Parity, residuals against stretch, and the residuals' distribution."""
    figure, ((parity, residuals, spread),) = panels(1, 3)
    groups = study.groups("material" if len(study.groups("material")) > 1 else "rate")
    everything = []
    for n, (label, curves) in enumerate(groups.items()):
        for k, curve in enumerate(curves):
            rows, colour = _some_rows(curve), shade(n, len(groups))
            measured, predicted = curve.stress[rows], stresses[study.curves.index(curve)][rows]
            everything.append(100 * (predicted - measured) / curve.span)
            parity.plot(measured, predicted, ".", ms=3, c=colour, label="" if k else label)
            residuals.plot(curve.stretch[rows], everything[-1], ".", ms=3, c=colour)
    parity.axline((0, 0), slope=1, c="grey", lw=0.6)
    parity.set(xlabel=f"data ({study.stress_unit})", ylabel=f"model ({study.stress_unit})")
    if len(groups) <= MOST_LABELS:
        parity.legend()
    residuals.axhline(0, c="grey", lw=0.6)
    residuals.set(xlabel="stretch", ylabel="model - data (% of the curve's range)")
    pooled = np.concatenate(everything)
    spread.hist(pooled[np.isfinite(pooled)], bins=40, color=shade(1, 3))
    spread.set(xlabel="model - data (% of the curve's range)", ylabel="rows shown")
    return figure


def _some_rows(curve: Curve) -> np.ndarray:
    return np.unique(np.linspace(0, len(curve.time) - 1, MOST_MARKERS).astype(int))


def _is_held(curve: Curve) -> bool:
    """Whether the specimen stands still for most of the test, which is then drawn against time."""
    time, stretch = curve.history
    at_middle = np.interp(time[-1] * np.array([0.55, 0.75, 0.95]), time, stretch)
    return not curve.relaxed and bool(np.ptp(at_middle) < 0.02 * np.ptp(stretch))
