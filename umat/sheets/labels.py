"""A column's label, taken apart into a name and a unit."""

import re
from unicodedata import normalize

SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_SPELLINGS = {
    "": ("-", "--", "\u2013", "\u2014", "1", "mm/mm", "m/m", "in/in", "dimensionless", "unitless"),
    "%": ("%", "percent", "pct"),
    "us": ("us", "\u03bcs"),
    "ms": ("ms", "msec", "millisecond", "milliseconds"),
    "s": ("s", "sec", "secs", "sek", "second", "seconds"),
    "min": ("min", "mins", "minute", "minutes"),
    "h": ("h", "hr", "hrs", "hour", "hours"),
    "d": ("day", "days"),
    "um": ("um", "\u03bcm", "micron", "microns"),
    "uN": ("un", "\u03bcn"),
    "lbf": ("lbf", "lb", "lbs"),
    "in": ("in", "inch", "inches"),
    "MPa": ("mpa", "n/mm2", "n/mm^2"),
    "Pa": ("pa", "n/m2", "n/m^2"),
    **{unit: (unit.lower(),) for unit in ("mm", "cm", "m", "kPa", "GPa", "psi", "ksi")},
    **{unit: (unit.lower(),) for unit in ("Hz", "kHz", "rad/s", "\u00b0C", "\u00b0F")},
    **{unit: (unit.lower(),) for unit in ("N", "mN", "cN", "daN", "kN", "gf", "kgf")},
}
_UNITS = {spelling: unit for unit, spellings in _SPELLINGS.items() for spelling in spellings}
_UNITS |= {"秒": "s", "分": "min", "毫米": "mm", "牛": "N", "千牛": "kN"}
_UNITS |= dict(zip("с мин мм мкм н кн кпа мпа".split(), "s min mm um N kN kPa MPa".split()))  # noqa: RUF001, SIM905
# Milli and mega differ by their case alone.
_CASE_MATTERS = ("mPa", "MN")

_BRACKETS = re.compile(r"\s*[(\[{<]([^()\[\]{}<>]*)[)\]}>]")
_SUFFIXED = re.compile(r"(.+?)(?:\s+in\s+|\s*[/,:]\s*|[\s_]+)([^\s_]+)")
_QUOTIENT = re.compile(r"(.*?([^\s_/,:]+))\s*/\s*([^\s_/]+)")
# Units that no one could mean as a word, wherever they stand.
_PLAINLY_UNIT = re.compile(
    r"(?<![/\d])(?:(?<![^\W_])(?:[kKmMcu\u03bc]N|daN|kn|k?gf|lbf|[kKMG]?Pa|[km]pa|[pk]si|[mcu\u03bc]m|ms"
    r"|msec|sec|minutes|hours)|(?<=[a-z])(?:kN|[kMG]Pa)|%)(?![^\W_]|/)"
)
_SHAPED_LIKE_UNIT = re.compile(r"\w{0,2}(N|Pa)(/\w+\^?\d)?|[^\x00-\x7f]{1,4}|k?g|nm|mils?|m?bar")

SPECIMEN = re.compile(
    r"(?<![a-z])(specimen|sample|replicate|probe|pr\u00fcfk\u00f6rper|[e\u00e9]prouvette|probeta"
    r"|provino|\u00e9chantillon|muestra)(?![a-z])|试样|样品|試料|試験片|образец",
    re.IGNORECASE,
)


def standard_unit(text: str) -> str:
    """The usual spelling of a unit; one that is not known is returned as it is."""
    unit = normalize("NFKC", text).strip("()[]{}<> ")
    return unit if unit in _CASE_MATTERS else _UNITS.get(unit.lower().rstrip("."), unit)


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit that is known, or anything in brackets."""
    return _is_known(cell) or bool(_BRACKETS.fullmatch(normalize("NFKC", cell)))


def split_label(label: str) -> tuple[str, str]:
    """The name and the unit in 'Time (s)', 'Force / N', 'stress_MPa' or 'Load [kN] 2'."""
    label = normalize("NFKC", label)
    brackets = list(_BRACKETS.finditer(label))
    known = [each for each in brackets if _is_known(each[1]) and standard_unit(each[1])]
    shaped = [each for each in brackets if _SHAPED_LIKE_UNIT.fullmatch(each[1])]
    for each in known or shaped:
        return _without(label, each), standard_unit(each[1])
    if brackets and brackets[-1].end() == len(label):
        name, unit = split_label(label[: brackets[-1].start()])
        return name, unit or standard_unit(brackets[-1][1])
    if match := _QUOTIENT.fullmatch(label):
        if _is_compound(match[2], match[3]):
            name = label[: match.start(2)].rstrip("_ /,:").removesuffix(" in")
            return name, standard_unit(f"{match[2]}/{match[3]}")
        if _is_known(match[3]):
            return match[1], standard_unit(match[3])
    if (match := _SUFFIXED.fullmatch(label)) and match[2] != "1":
        parted = label[match.end(1) : match.start(2)].strip(" _")
        if _is_known(match[2]) or (parted and _SHAPED_LIKE_UNIT.fullmatch(match[2])):
            return match[1], standard_unit(match[2])
    if match := _PLAINLY_UNIT.search(label):
        return _without(label, match).removesuffix(" in") or label, standard_unit(match[0])
    return label, ""


def units_named(text: str) -> list[str]:
    """The units that a line of prose names."""
    text = normalize("NFKC", text)
    cells = [word for word in re.split(r"[\s,;:=]+", text) if word in ("min", "N")]
    found = [*_BRACKETS.findall(text), *_PLAINLY_UNIT.findall(text), *cells]
    return [standard_unit(each) for each in found if _is_known(each)]


def plain(name: str) -> str:
    """A name without the differences of case and spacing that mean nothing."""
    return " ".join(normalize("NFKC", name).replace("_", " ").casefold().split())


def _is_known(unit: str) -> bool:
    return normalize("NFKC", unit).strip().lower().rstrip(".") in _UNITS


def _is_compound(above: str, below: str) -> bool:
    """Whether a slash is a unit's own, as in 'Speed mm/min', and not as in 'Travel s/mm'."""
    if above == "1":
        return standard_unit(below) in SECONDS
    return _is_known(above) and standard_unit(above) not in ("", *SECONDS)


def _without(label: str, part: re.Match[str]) -> str:
    return f"{label[: part.start()].rstrip('_ ')} {label[part.end() :].lstrip('_ ')}".strip()
