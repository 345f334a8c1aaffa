"""Which column is a test's clock, and the times that it or a rate gives."""

import re
from dataclasses import replace

import numpy as np

from umat.arrays import Array
from umat.errors import InputError
from umat.schema import Section
from umat.sheets import Sheet
from umat.sheets.labels import SECONDS, plain
from umat.sheets.numerals import is_stamp, is_value

from .advice import Question
from .columns import Source
from .curve import Curve
from .quantities import means, tag_of
from .timing import time_from_rate, time_from_rest, typical_rate
from .trace import Trace

RATE_KEYS: tuple[str, ...] = ("rate", "true_rate")
STEADY = 0.75  # The share of its steps in which a clock must run one way; the rest are restarts.
OTHER_RATE = 1.25  # A clock and a given rate that differ by this factor are worth a warning.

_TIME = re.compile(r"(?<![a-z])(time(stamp)?|zeit|elapsed|seconds|minutes)(?![a-z])")


def time_columns(sheet: Sheet) -> list[int]:
    """Every column with a unit of time, with a name that speaks of time, or with clock readings."""
    return [n for n in range(1, sheet.width + 1) if _is_of_time(sheet, n)]


def _is_of_time(sheet: Sheet, number: int) -> bool:
    name = sheet.names[number - 1] if sheet.names else ""
    if means(name, "time", lesser=True) or _TIME.search(plain(name)):
        return True
    is_minimum = name and sheet.unit(number) == "min" and tag_of(name, "force") is not None
    return (sheet.unit(number) in SECONDS and not is_minimum) or is_stamp(sheet.cells(number)[0])


def find_clocks(sheet: Sheet, wanted: int) -> list[Source]:
    """The columns with a clock's header, or else those of time that run. Twins count once."""
    found = [n for n, name in enumerate(sheet.names, 1) if means(name, "time")]
    if len(found) != wanted:
        running = {n: x for n in time_columns(sheet) if (x := _running(sheet, n)) is not None}
        unbroken = [n for n, values in running.items() if np.diff(values).min() >= 0]
        if len(running) == wanted or not found:
            found = list(running) if len(running) == wanted else unbroken or list(running)
        # A counted time is usually finer than the time of day beside it.
        counted = [n for n in found if not is_stamp(sheet.cells(n)[0])]
        found = counted or found
        if wanted == 1 and all(_agree(running.get(n), running.get(found[0])) for n in found):
            found = found[:1]
    return [Source("time", n) for n in found]


def _running(sheet: Sheet, number: int) -> Array | None:
    """A column's numbers, if they nearly always move one way."""
    part = sheet.take(n for n, cell in enumerate(sheet.cells(number)) if is_value(cell))
    try:
        known = part.unit(number) in SECONDS or not len(part) or is_stamp(part.cells(number)[0])
        values = part.seconds(number) if known else part.column(number)
    except InputError:
        return None
    steps = np.diff(values)
    rising, falling = (steps > 0).sum(), (steps < 0).sum()
    runs = max(rising, falling) > max(STEADY * (rising + falling), 1)
    return values if runs else None


def _agree(a: Array | None, b: Array | None) -> bool:
    if a is None or b is None or len(a) != len(b):
        return False
    return bool(np.ptp(a - b) < 0.01 * np.ptp(a))


def timed(trace: Trace, entry: Section, curve: Curve) -> Curve:
    """The curve with its times, from the study's rate or else from the file's clock."""
    keys = [key for key in RATE_KEYS if key in entry]
    held = "held_at" in entry
    if len(keys) + (not held and "time" in entry.section("columns", optional=True)) > 1:
        raise entry.error("give only one of rate, true_rate and a column of time")
    rate = abs(entry.number(keys[0])) if keys else 0.0
    if trace.clock and (held or not keys):
        time = time_from_rest(_clock_times(trace, entry, curve.stretch), curve.stretch)
        if rate and curve.stretch[0] != 1:  # It is the rate of a ramp that was not recorded.
            ramp = np.log(curve.stretch[0]) if keys == ["true_rate"] else curve.stretch[0] - 1
            time = time - time[0] + abs(ramp) / rate
        return replace(curve, time=time, reading=[*curve.reading, str(trace.clock)])
    time, stretch = time_from_rate(curve.stretch, rate or 1.0, keys == ["true_rate"])
    still = np.abs(np.diff(stretch)) <= 1e-6 * np.ptp(stretch)
    relaxes = abs(np.diff(curve.stress)[still].sum()) > 0.2 * curve.span
    if held or (relaxes and len(stretch) < 5 * still.sum()):
        cause = "the stress changes while the stretch is held, which needs a time column"
        raise trace.sheet.error(cause + (f", and no {keys[0]}" if trace.clock else ""))
    source = f"time from {keys[0]} = {rate:g} /s" if rate else "no time: an equilibrium curve"
    doubts = list(curve.doubts)
    if trace.clock:
        source += f", and not from {trace.clock.label}"
        lasts = np.ptp(trace.clock.values)
        sound = np.diff(trace.clock.values).min() >= 0
        if rate and sound and not 1 / OTHER_RATE < lasts / np.ptp(time) < OTHER_RATE:
            doubts.append(
                f"lasts {np.ptp(time):.4g} s at its {keys[0]}, but {lasts:.4g} s by its clock"
            )
    reading = [*curve.reading, source]
    return replace(
        curve, time=time, stretch=stretch, relaxed=not rate, reading=reading, doubts=doubts
    )


def _clock_times(trace: Trace, entry: Section, stretch: Array) -> Array:
    assert trace.clock
    sheet, values = trace.sheet, trace.clock.values
    steps = np.diff(values)
    for row in np.flatnonzero(steps < 0)[:1] + 1:
        fault = sheet.error(
            f"time runs backwards, from {values[row - 1]:g} to {values[row]:g} s", row
        )
        if "time" not in entry.section("columns", optional=True) and "held_at" not in entry:
            rate = typical_rate(np.median(np.abs(steps)) * np.arange(len(values)), stretch)
            if np.isfinite(rate) and (steps < 0).sum() > 1:
                choice = float(f"{rate:.3g}"), "to use that in place of the clock"
                raise Question(fault, entry, "rate", choice)
        if row >= 3:
            rows = sorted([sheet.lines[0], sheet.lines[row - 1]])
            raise Question(fault, entry, "rows", (rows, "to leave out the rest"))
        raise fault
    if steps.sum() == 0:
        raise sheet.error(f"{trace.clock.label} is constant")
    # Rows that share the reading of a coarse clock are spread over its tick.
    ticks, first = np.unique(values, return_index=True)
    ends = np.r_[ticks, 2 * ticks[-1] - ticks[-2]]
    tick = np.minimum(np.diff(ends), np.median(np.diff(ticks)))
    counts = np.diff(np.r_[first, len(values)])
    within = np.arange(len(values)) - np.repeat(first, counts)
    return values + within * np.repeat(tick / counts, counts)
