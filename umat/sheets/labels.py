"""A column's label, taken apart into a name and a unit."""

import re

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_SPELLINGS = {
    "": ("-", "--", "\u2013", "\u2014", "1", "mm/mm", "m/m", "in/in", "dimensionless", "unitless"),
    "%": ("%", "percent", "pct"),
    "us": ("us", "\u00b5s", "\u03bcs"),
    "ms": ("ms", "msec", "millisecond", "milliseconds"),
    "s": ("s", "sec", "secs", "sek", "second", "seconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    "um": ("um", "\u00b5m", "\u03bcm"),
    "in": ("in", "inch", "inches"),
    "MPa": ("mpa", "n/mm2", "n/mm^2", "n/mm\u00b2"),
    "Pa": ("pa", "n/m2", "n/m^2", "n/m\u00b2"),
    **{unit: (unit.lower(),) for unit in ("mm", "cm", "m", "kPa", "GPa", "psi")},
    **{unit: (unit.lower(),) for unit in ("N", "mN", "kN", "gf", "kgf", "lbf")},
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
# Milli and mega differ by their case alone.
_CASE_MATTERS = ("mPa", "MN")

_BRACKETED = re.compile(r"(.*?)\s*[(\[{]([^()\[\]{}]*)[)\]}]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,]\s*|[\s_]+)([^\s_]+)")


def standard_unit(text: str) -> str:
    """The usual spelling of a unit; one that is not known is returned as it is."""
    unit = text.strip("()[]{} ")
    return unit if unit in _CASE_MATTERS else _UNITS.get(unit.lower(), unit)


def is_unit(cell: str) -> bool:
    return cell.lower() in _UNITS or bool(cell and cell[0] in "([{" and cell[-1] in ")]}")


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in 'Time (s)', 'Force / N' or 'nominal_stress_MPa'."""
    if match := _BRACKETED.fullmatch(label):
        return match[1], standard_unit(match[2])
    match = _SUFFIXED.fullmatch(label)
    if match and match[2].lower() in _UNITS and match[2] != "1":
        return match[1], standard_unit(match[2])
    return label, ""


def plain(name: str) -> str:
    """A name without the differences of case and spacing that mean nothing."""
    return " ".join(name.replace("_", " ").casefold().split())
