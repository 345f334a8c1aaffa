"""From the file of one `[[moduli]]` entry of a study to its series."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from umat.arrays import Array
from umat.laws.base import Shift
from umat.laws.parameters import bind, check_limits
from umat.laws.shifts import KELVIN, TEMPERATURE
from umat.materials.laws_io import read_law, read_range
from umat.schema import Section
from umat.sheets import Sheet, read_sheet, read_sheets

from .advice import Question, extended
from .moduli import Kind, Moduli
from .moduli_columns import MODULI, PRONY, Columns

_LEVELS = ("long_term_modulus", "instantaneous_modulus")
_OF_A_SERIES = (*_LEVELS, "times", "temperatures", "shift")
KEYS = (
    *("file", "worksheet", "encoding", "rows", "descriptors", "columns", "units", "modulus"),
    *_OF_A_SERIES,
)
STEADY = 2.0  # kelvin: a column of temperature that spans less holds one temperature
TIMES_A_DECADE, KELVIN_APART, MOST_TEMPERATURES = 5, 4.0, 30  # where a Prony series is sampled
MOST_DECADES, MOST_TERMS = 40, 1000


def read_moduli(
    path: Path, entry: Section, descriptors: Mapping[str, float], stress_unit: str, name: str
) -> list[Moduli]:
    """A series for each modulus in each table of a file."""
    sheets = read_sheets(path, entry.text("worksheet", ""), entry.text("encoding", ""))
    if "rows" in entry:
        sheets = [sheet.between(*entry.numbers("rows", length=2)) for sheet in sheets]
        if not (sheets := [sheet for sheet in sheets if len(sheet)]):
            raise entry.error(f"{name} has no numbers in these rows", "rows")
    if any(key in entry for key in _OF_A_SERIES):
        entry = Section(_looked_up(entry, descriptors), entry.file, entry.place)
        return [_prony(sheets, entry, descriptors, name)]
    found = []
    for n, sheet in enumerate(sheets, 1):
        label = f"{name}, {sheet.worksheet or n}" if len(sheets) > 1 else name
        found += _measured(sheet, entry, descriptors, stress_unit, label)
    return found


def _measured(
    sheet: Sheet, entry: Section, descriptors: Mapping[str, float], stress_unit: str, name: str
) -> list[Moduli]:
    if "columns" not in entry and {"g", "tau"} <= {*Columns(sheet, entry, PRONY).numbers}:
        if "tau" in " ".join(sheet.names).lower():
            fault = sheet.error("holds a Prony series, which needs the modulus that it refers to")
            raise Question(fault, entry, _LEVELS[0], (1.0, "with its true value"))
    columns = Columns(sheet, entry, ("time", "frequency", "temperature", *MODULI, "tan_delta"))
    values: dict[Kind, Array] = {}
    if "frequency" in columns and "storage_modulus" in columns:
        with np.errstate(divide="ignore"):
            time = 1 / (2 * np.pi * columns.read("frequency"))
        values["storage"] = columns.read("storage_modulus", stress_unit)
        if "loss_modulus" in columns:
            values["loss"] = columns.read("loss_modulus", stress_unit)
        elif "tan_delta" in columns:
            values["loss"] = values["storage"] * columns.read("tan_delta")
    elif "time" in columns and "relaxation_modulus" in columns and "frequency" not in columns:
        time = columns.read("time")
        values["relaxation"] = columns.read("relaxation_modulus", stress_unit)
    else:
        fault = sheet.error(
            "needs columns of time and relaxation modulus, or of frequency and storage modulus"
        )
        kinds = {"time": 1, "relaxation_modulus": 2}, {"frequency": 1, "storage_modulus": 2}
        choices = [(extended(entry, "columns", each), "with their true numbers") for each in kinds]
        raise Question(fault, entry, "columns", *choices)
    factor, note = _to_young(entry, columns.mentions(), sheet)
    temperature, series = _temperature(columns, descriptors), []
    for kind, own in values.items():
        kept = (own > 0) & (time > 0) & np.isfinite(time)
        if kept.sum() < max(3, len(kept) / 2):
            raise sheet.error(f"needs 3 or more rows, most of them with a positive {kind} modulus")
        dropped = [f"{np.sum(~kept)} row(s) that are not positive left out"] * (not kept.all())
        reading = [f"rows {min(sheet.lines)} to {max(sheet.lines)}", *columns.reading, *note]
        found = Moduli(
            f"{name}, {kind}", kind, time[kept], factor * own[kept], _mixture(descriptors)
        )
        T = None if temperature is None else temperature[kept]
        series.append(replace(found, temperature=T, reading=reading + dropped))
    return series


def _to_young(entry: Section, mentioned: set[str], sheet: Sheet) -> tuple[float, list[str]]:
    """The factor that makes the file's moduli Young's, and a note if that is not 1."""
    kind = entry.choice("modulus", ("young", "shear"), "")
    if not kind and len(mentioned) != 1:
        fault = sheet.error("does not say whether its moduli are Young's or shear moduli")
        raise Question(fault, entry, "modulus", ("young", "for tension or bending"), ("shear", ""))
    if kind and mentioned and kind not in mentioned:
        raise entry.error(f"the headers of {sheet.path.name} say otherwise", "modulus")
    return (
        (3.0, ["shear moduli, so E = 3 G"]) if (kind or mentioned.pop()) == "shear" else (1.0, [])
    )


def _temperature(columns: Columns, descriptors: Mapping[str, float]) -> Array | None:
    sheet, given = columns.sheet, descriptors.get(TEMPERATURE)
    if "temperature" not in columns:
        return None if given is None else np.full(len(sheet), given)
    found = columns.read("temperature")
    if found.min() <= -KELVIN:
        raise sheet.error("its temperature is below absolute zero", int(found.argmin()))
    if given is not None and abs(found - given).max() > STEADY:
        span = f"{found.min():g} to {found.max():g}"
        raise sheet.error(f"its temperature is from {span} °C, but the study says T = {given:g}")
    if given is None and np.ptp(found) >= STEADY:
        return found
    return np.full(len(sheet), round(found.mean(), 1) if given is None else given)


def _prony(
    sheets: list[Sheet], entry: Section, descriptors: Mapping[str, float], name: str
) -> Moduli:
    """The relaxation modulus of a series, over the times and the temperatures that are asked for."""
    if len(sheets) > 1:
        sheets = [s for s in sheets if "*visco" in f"{s.notes}{s.names}".lower()] or sheets
    if len(sheets) > 1:
        raise sheets[1].error("a second table begins; give the `rows` of the Prony series", 0)
    columns = Columns(sheet := sheets[0], entry, PRONY)
    if not columns.numbers and sheet.width == len(PRONY):
        columns.numbers = {quantity: n for n, quantity in enumerate(PRONY, 1)}
    if "g" not in columns or "tau" not in columns:
        fault = sheet.error("a Prony series has the columns g, k and tau")
        raise Question(fault, entry, "columns", ({"g": 1, "tau": 2}, "with their true numbers"))
    g, tau = columns.read("g"), columns.read("tau")
    for row in np.flatnonzero((g < 0) | (tau <= 0))[:1]:
        raise sheet.error("g must not be negative, and tau must be positive", row)
    if not g.sum() < 1 or len(g) > MOST_TERMS:
        raise sheet.error(
            f"its {len(g)} ratios g add up to {g.sum():.6g}, but a series has up to {MOST_TERMS}, "
            "with a sum below 1"
        )
    if len(levels := [key for key in _LEVELS if key in entry]) != 1:
        raise entry.error(f"a Prony series needs one of {' and '.join(_LEVELS)}")
    factor, note = _to_young(entry, set() if "modulus" in entry else {"young"}, sheet)
    level = factor * entry.number(levels[0], positive=True)
    instantaneous = level / (1 - g.sum()) if levels[0] == _LEVELS[0] else level
    bulk = ["k is ignored: the material is incompressible"] * bool(
        "k" in columns and columns.read("k").any()
    )
    T, decades = _shifts(entry, descriptors)
    shortest, longest = (
        read_range(entry, "times") if "times" in entry else (tau.min() / 30, 30 * tau.max())
    )
    if not 0 < shortest < longest <= shortest * 10**MOST_DECADES:
        raise entry.error(
            f"the times must be positive, and span up to {MOST_DECADES} decades", "times"
        )
    count = max(round(TIMES_A_DECADE * np.log10(longest / shortest)), 4) + 1
    time, decades = (
        np.tile(np.geomspace(shortest, longest, count), len(decades)),
        decades.repeat(count),
    )
    values = instantaneous * (1 + np.expm1(-(time / 10**decades)[:, None] / tau) @ g)
    reading = [f"a Prony series of {len(g)} terms", *columns.reading, *note, *bulk]
    known = (None if T is None else T.repeat(count)), (decades if "shift" in entry else None)
    return Moduli(name, "relaxation", time, values, _mixture(descriptors), *known, reading)


def _shifts(entry: Section, descriptors: Mapping[str, float]) -> tuple[Array | None, Array]:
    """The temperatures at which a Prony series is sampled, and log10 of its shift at each."""
    if "temperatures" in entry and ("shift" not in entry or TEMPERATURE in descriptors):
        raise entry.error("a range of them needs a `shift`, and no descriptor T", "temperatures")
    if "temperatures" in entry:
        low, high = read_range(entry, "temperatures")
        T = np.linspace(
            low, high, int(min(np.ceil((high - low) / KELVIN_APART) + 1, MOST_TEMPERATURES))
        )
    elif TEMPERATURE in descriptors:
        T = np.array([descriptors[TEMPERATURE]])
    elif "shift" in entry:
        raise entry.error("a shift needs `temperatures`, as [15, 40]", "shift")
    else:
        return None, np.zeros(1)
    if "shift" not in entry:
        return T, np.zeros(1)
    shift = read_law(entry.section("shift"), Shift, {TEMPERATURE: (T[0], T[-1])}, {})
    with entry.blamed("shift"):
        check_limits(shift, {TEMPERATURE: T})
    return T, np.clip(bind(shift, {TEMPERATURE: T}).decades(T) + 0 * T, -100, 100)


def _mixture(descriptors: Mapping[str, float]) -> dict[str, float]:
    return {name: value for name, value in descriptors.items() if name != TEMPERATURE}


def _looked_up(section: Section, descriptors: Mapping[str, float]) -> Any:
    """The entries, with this mixture's number in place of each { file, column, factor }."""
    if "column" not in section:
        tables = (key for key in section if isinstance(section.entries[key], dict))
        return {
            **section.entries,
            **{k: _looked_up(section.section(k), descriptors) for k in tables},
        }
    sheet = read_sheet(section.allow("file", "column", "factor").path("file"))
    matches = np.ones(len(sheet), dtype=bool)
    for name in filter(sheet.has, descriptors):
        matches &= np.isclose(sheet.column(name), descriptors[name])
    if matches.sum() != 1:
        mixture = ", ".join(f"{name} = {value:g}" for name, value in descriptors.items())
        raise sheet.error(
            f"has {matches.sum()} rows for {mixture or 'the material'}, and needs one"
        )
    return float(sheet.column(section.text("column"))[matches][0]) * section.number("factor", 1.0)
