"""picture.png: the part at rest and at its most strained, its force curve, and its energies."""

from pathlib import Path

import numpy as np
from matplotlib import colormaps, style
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure

from ..files import atomic
from .checkpoints import Results
from .nodes import Array
from .rendering import VIEW, render

INK, BLUE, ORANGE, GREY = "#22303c", "#1f6fb2", "#e0702a", "#8894a0"
_STYLE = {
    "font.size": 10.5,
    "text.parse_math": False,  # names are users' text
    "text.color": INK,
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 12,
    "axes.grid": False,
    "grid.color": "#e6eaee",
    "legend.frameon": False,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
}
_RESINS = LinearSegmentedColormap.from_list("resins", ["#f6f1e4", "#7fc6c4", "#1f6fb2"])
_STRESS = LinearSegmentedColormap.from_list("stress", colormaps["magma"](np.linspace(0.25, 1)))


def draw(path: Path, results: Results, descriptors: list[str], plot: str) -> None:
    history, surface = results.history(), results.surface
    moment = history["time"][results.pictured]
    with style.context(["default", _STYLE]):
        figure = Figure(figsize=(13, 5.2), layout="constrained")
        layout = [["rest", "strained", "curve"], ["rest", "strained", "energy"]]
        axes = figure.subplot_mosaic(layout, width_ratios=[1, 1, 1.25], height_ratios=[3, 2])
        _parts(axes["rest"], axes["strained"], surface, descriptors)
        axes["strained"].set_title(f"Deformed, at {moment:g} s")
        _curve(axes["curve"], history, plot, results.pictured)
        _energies(axes["energy"], history)
        axes["curve"].sharex(axes["energy"])
        with atomic(path) as scratch:
            figure.savefig(scratch, dpi=130)


def _parts(rest: Axes, strained: Axes, surface: Array, descriptors: list[str]) -> None:
    before, after = surface[..., :3] @ VIEW, (surface[..., :3] + surface[..., 3:6]) @ VIEW
    both = np.concatenate([before, after]).reshape(-1, 3)[:, :2]
    span = np.ptp(both, axis=0).max()
    low, high = both.min(axis=0) - 0.02 * span, both.max(axis=0) + 0.02 * span

    def view(
        axes: Axes, seen: Array, values: Array, colours: LinearSegmentedColormap, label: str
    ) -> None:
        least, most = _limits(values)
        margin = 0 if most - least > 1e-6 * abs(most) else 0.05 * abs(most) or 1
        scale = ScalarMappable(
            Normalize(least - margin, most + margin), colours.with_extremes(bad=GREY)
        )
        render(axes, seen, values, scale, line=span / 2000)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect="equal")
        axes.set_axis_off()
        if label:
            place = {"location": "bottom", "shrink": 0.7, "aspect": 24, "pad": 0.02}
            axes.figure.colorbar(scale, ax=axes, label=label, **place).outline.set_visible(False)

    # Of several descriptors, the first that varies says the most.
    layers = {name: surface[..., 7 + n] for n, name in enumerate(descriptors)}
    graded = [n for n, values in layers.items() if not np.isclose(*_limits(values), atol=0)]
    name = next(iter(graded or layers), "")
    view(
        rest, before, layers.get(name, 0 * surface[..., 0]), _RESINS, name and f"composition {name}"
    )
    view(strained, after, surface[..., 6], _STRESS, "von Mises stress (MPa)")
    rest.set_title("At rest")


def _limits(values: Array) -> tuple[float, float]:
    known = values[np.isfinite(values)]
    return (known.min(), known.max()) if known.size else (0, 0)


def _curve(axes: Axes, history: dict[str, Array], plot: str, pictured: int) -> None:
    """The largest of the columns that start with `plot`; of equal and opposite ones, the last."""
    forces = [name for name in history if ".force_" in name]
    asked = [name for name in history if plot and name.startswith(plot)]
    sizes = {name: abs(history[name]).max() for name in asked or forces or ["external_work"]}
    name = [name for name, size in sizes.items() if size >= 0.999 * max(sizes.values())][-1]
    kind = name.rpartition(".")[2]
    unit = {"f": "N", "u": "mm", "t": "s"}.get(kind[0], "N mm")
    time, values = history["time"], history[name]
    axes.fill_between(time, values, color=BLUE, alpha=0.08, linewidth=0)
    axes.plot(time, values, color=BLUE, linewidth=2)
    axes.plot(time[pictured], values[pictured], "o", color=ORANGE, markeredgecolor="white", ms=9)
    axes.set_ylabel(f"{name} ({unit})")
    axes.tick_params(labelbottom=False)
    axes.grid(True)


def _energies(axes: Axes, history: dict[str, Array]) -> None:
    time, layers = history["time"], (history["dissipated_energy"], history["stored_energy"])
    axes.stackplot(
        time, *layers, colors=[ORANGE, BLUE], alpha=0.55, labels=["dissipated", "stored"]
    )
    axes.plot(time, history["external_work"], color=INK, linewidth=1.2, label="work done")
    axes.set(xlabel="time (s)", ylabel="energy (N mm)")
    axes.margins(x=0)
    axes.legend(ncols=3, loc="lower center", bbox_to_anchor=(0.5, 0.97), handlelength=1.2)
    axes.set_axisbelow(True)
    axes.grid(True)
