"""From the columns of one test file to a curve."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from umat.arrays import Array
from umat.point import MODES
from umat.schema import Section
from umat.sheets import Sheet, read_sheet
from umat.units import LENGTH, STRESS

from .columns import DEFORMATIONS, LOADS, Column, find_column, needed_column
from .curve import Curve
from .timing import time_from_rate, time_from_rest

RATE_KEYS: tuple[str, ...] = ("rate", "true_rate")
KEYS = (
    *("file", "worksheet", "rows", "descriptors", "mode", "columns", "units"),
    *("specimen", "loading", "zero", *RATE_KEYS),
)
FEWEST_ROWS = 3
STRETCH_LIMITS = (0.02, 50.0)
OFFSET = 0.03  # The fraction of a column's range beyond which a first row counts as off zero.


def read_curve(
    path: Path, entry: Section, descriptors: Mapping[str, float], stress_unit: str
) -> Curve:
    """The curve in a file, read as the study's `entry` says."""
    sheet = read_sheet(path, entry.text("worksheet", ""))
    if "rows" in entry:
        sheet = sheet.between(*entry.numbers("rows", length=2))
    if len(sheet) < FEWEST_ROWS:
        raise sheet.error(f"has {len(sheet)} rows of data; a curve needs {FEWEST_ROWS}")
    # Whoever gives a specimen's size means it to be used.
    order = -1 if "specimen" in entry else 0
    deformation, load = (
        needed_column(sheet, entry, kinds[order:] + kinds[:order], stress_unit)
        for kinds in (DEFORMATIONS, LOADS)
    )
    reading = [f"rows {sheet.lines[0]} to {sheet.lines[-1]}", str(deformation), str(load)]
    for column in (deformation, load):
        if np.ptp(column.values) <= 1e-12 * np.abs(column.values).max() and (
            column is load or column.values[0] == _at_rest(column)
        ):
            raise sheet.error(f"{column.label} is constant, so there is nothing to fit")
    deformation, load = _zeroed(sheet, entry, deformation, load, reading)
    deformation, load = _signed(sheet, entry, deformation, load, reading)
    stretch = _stretch(sheet, entry, deformation)
    stress = _nominal_stress(entry, load, stretch, stress_unit)
    peak = np.abs(np.log(stretch)) >= 0.5 * np.abs(np.log(stretch)).max()
    if np.sum(stress[peak] * np.log(stretch[peak])) < 0:
        raise sheet.error(
            f"{load.label} and {deformation.label} have opposite signs; tension is positive, "
            'unless the study says loading = "compression" or "tension"'
        )
    doubts = []
    if abs(stretch[0] - 1) < 1e-3 * np.ptp(stretch) and abs(stress[0]) > OFFSET * np.ptp(stress):
        doubts.append(f"starts unstrained but at a stress of {stress[0]:.3g}; see the key 'zero'")
    curve = Curve(path.name, stretch, stretch, stress, descriptors, doubts=doubts, reading=reading)
    return _timed(sheet, entry, replace(curve, mode=entry.choice("mode", MODES, "uniaxial")))


def _at_rest(column: Column) -> float:
    return 1.0 if column.quantity == "stretch" else 0.0


def _zeroed(
    sheet: Sheet, entry: Section, deformation: Column, load: Column, reading: list[str]
) -> tuple[Column, Column]:
    if entry.flag("zero", False):
        offsets = [column.values[0] - _at_rest(column) for column in (deformation, load)]
        reading.append(f"offsets of {offsets[0]:.4g} and {offsets[1]:.4g} subtracted")
        return (
            replace(deformation, values=deformation.values - offsets[0]),
            replace(load, values=load.values - offsets[1]),
        )
    start, is_position = deformation.values[0], deformation.quantity == "displacement"
    if is_position and "zero" not in entry and abs(start) > OFFSET * np.ptp(deformation.values):
        raise sheet.error(
            f"{deformation.label} starts at {start:g} mm; write zero = true in the study if the "
            "specimen is unstrained there, or zero = false if it is already strained",
            0,
        )
    return deformation, load


def _signed(
    sheet: Sheet, entry: Section, deformation: Column, load: Column, reading: list[str]
) -> tuple[Column, Column]:
    """Both columns with tension positive."""
    loading = entry.choice("loading", ("tension", "compression"), "")
    if not loading and "compress" in (deformation.label + load.label).lower():
        loading = "compression"
    mentioned = "compress" in f"{sheet.notes} {sheet.path.name}".lower()
    if not loading and mentioned and _direction(deformation) > 0:
        raise sheet.error(
            "mentions compression, but its numbers read as tension; "
            'write loading = "compression" or "tension" in the study'
        )
    columns = [deformation, load]
    for n, column in enumerate(columns):
        if loading and (_direction(column) > 0) != (loading == "tension"):
            if column.quantity == "stretch":
                raise sheet.error(f"{column.label} contradicts loading in {loading}")
            columns[n] = replace(column, values=-column.values)
            reading.append(f"sign of {column.label} reversed, for {loading}")
    return columns[0], columns[1]


def _direction(column: Column) -> float:
    change = column.values - _at_rest(column)
    return float(np.sign(change[np.abs(change).argmax()]))


def _stretch(sheet: Sheet, entry: Section, column: Column) -> Array:
    match column.quantity:
        case "stretch":
            stretch = column.values
        case "engineering_strain":
            stretch = 1 + column.values
        case "true_strain":
            stretch = np.exp(np.minimum(column.values, 700))
        case _:
            stretch = 1 + column.values / _size(entry, "length")
    low, high = STRETCH_LIMITS
    for row in np.flatnonzero((stretch < low) | (stretch > high))[:1]:
        raise sheet.error(
            f"{column.label} gives a stretch of {stretch[row]:.4g}, outside {low:g} to {high:g}; "
            "check its measure, its unit (per cent?) and the specimen's length",
            row,
        )
    return stretch


def _nominal_stress(entry: Section, column: Column, stretch: Array, stress_unit: str) -> Array:
    if column.quantity == "force":
        return column.values / _area(entry) / STRESS[stress_unit]
    return column.values / stretch if column.quantity == "true_stress" else column.values


def _size(entry: Section, key: str) -> float:
    if "specimen" not in entry:
        raise entry.error(
            "force and displacement need the specimen's size, as in "
            "specimen = { length = 10, diameter = 10 } or { length = 33, width = 6, thickness = 3 }"
        )
    specimen = entry.section("specimen")
    specimen.allow("length", "diameter", "width", "thickness", "area", "unit")
    unit = LENGTH[specimen.choice("unit", LENGTH, "mm")]
    return specimen.number(key, positive=True) * unit ** (2 if key == "area" else 1)


def _area(entry: Section) -> float:
    specimen = entry.section("specimen", optional=True)
    if sum(key in specimen for key in ("area", "diameter", "width")) > 1:
        raise specimen.error("give only one of area, diameter, or width with thickness")
    if "diameter" in specimen:
        return np.pi / 4 * _size(entry, "diameter") ** 2
    if "width" in specimen or "thickness" in specimen:
        return _size(entry, "width") * _size(entry, "thickness")
    return _size(entry, "area")


def _timed(sheet: Sheet, entry: Section, curve: Curve) -> Curve:
    """The curve with its times, from the study's rate or else from the file's clock."""
    keys = [key for key in RATE_KEYS if key in entry]
    if len(keys) + ("time" in entry.section("columns", optional=True)) > 1:
        raise entry.error("give only one of rate, true_rate and a column of time")
    clock = None if keys else find_column(sheet, entry, ["time"], "")
    if clock:
        steps = np.diff(clock.values)
        for row in np.flatnonzero(steps < 0)[:1] + 1:
            before, after = clock.values[row - 1 : row + 1]
            raise sheet.error(
                f"time runs backwards, from {before:g} to {after:g} s; the study can leave rows "
                "out with rows = [first, last], or give a rate in place of this column",
                row,
            )
        if steps.sum() == 0:
            raise sheet.error(f"{clock.label} is constant")
        # Rows that share the reading of a coarse clock are spread over its tick.
        ticks, first = np.unique(clock.values, return_index=True)
        ends = np.r_[ticks, 2 * ticks[-1] - ticks[-2]]
        tick = np.minimum(np.diff(ends), np.median(np.diff(ticks)))
        counts = np.diff(np.r_[first, len(sheet)])
        within = np.arange(len(sheet)) - np.repeat(first, counts)
        time = clock.values + within * np.repeat(tick / counts, counts)
        time = time_from_rest(time, curve.stretch)
        return replace(curve, time=time, reading=[*curve.reading, str(clock)])
    rate = abs(entry.number(keys[0])) if keys else 0.0
    time, stretch = time_from_rate(curve.stretch, rate or 1.0, keys == ["true_rate"])
    held = np.abs(np.diff(stretch)) <= 1e-6 * np.ptp(stretch)
    if abs(np.diff(curve.stress)[held].sum()) > 0.2 * curve.span and len(stretch) < 5 * held.sum():
        raise sheet.error("the stress changes while the stretch is held, which needs a time column")
    source = f"time from {keys[0]} = {rate:g} /s" if rate else "no time: an equilibrium curve"
    return replace(
        curve, time=time, stretch=stretch, relaxed=not rate, reading=[*curve.reading, source]
    )
