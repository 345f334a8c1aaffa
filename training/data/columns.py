"""Which columns of a file hold the time, the deformation and the load, and in what units."""

from collections.abc import Sequence
from dataclasses import dataclass

from umat.arrays import Array
from umat.errors import unknown
from umat.schema import Section
from umat.sheets import Sheet
from umat.sheets.labels import SECONDS, plain, standard_unit
from umat.units import LENGTH, STRESS

DEFORMATIONS = ("stretch", "engineering_strain", "true_strain", "displacement")
LOADS = ("nominal_stress", "true_stress", "force")

_FRACTION = {"": 1.0, "%": 0.01}
_NEWTONS = {"mN": 1e-3, "N": 1.0, "kN": 1e3, "gf": 9.80665e-3, "kgf": 9.80665, "lbf": 4.4482216153}
UNITS = {
    "time": SECONDS,
    "stretch": _FRACTION,
    "engineering_strain": _FRACTION,
    "true_strain": _FRACTION,
    "displacement": LENGTH,
    "nominal_stress": STRESS,
    "true_stress": STRESS,
    "force": _NEWTONS,
}

# Headers that leave no doubt. A bare "stress" or "strain" is not among them.
_NOMINAL = ("engineering", "nominal", "eng", "eng.")
_HEADERS = {
    "time": ("time", "test time", "elapsed time", "total time", "t", "zeit", "prüfzeit", "temps"),
    "stretch": ("stretch", "stretch ratio", "lambda", "\u03bb"),
    "engineering_strain": (*(f"{word} strain" for word in _NOMINAL), "technische dehnung"),
    "true_strain": ("true strain", "log strain", "logarithmic strain", "hencky strain"),
    "displacement": ("displacement", "extension", "compression", "travel", "standardweg", "weg"),
    "nominal_stress": (*(f"{word} stress" for word in _NOMINAL), "technische spannung"),
    "true_stress": ("true stress", "cauchy stress", "wahre spannung"),
    "force": ("force", "load", "standard force", "standardkraft", "kraft"),
}
_DIRECTIONS = ("compressive ", "tensile ")


@dataclass(frozen=True)
class Column:
    """A quantity's values in s, mm, N and the study's unit of stress, and where they came from."""

    quantity: str
    values: Array
    label: str
    unit: str

    def __str__(self) -> str:
        unit = f", in {self.unit}" if self.unit else ""
        return f"{self.quantity.replace('_', ' ')} from {self.label}{unit}"


def find_column(
    sheet: Sheet, entry: Section, quantities: Sequence[str], stress_unit: str
) -> Column | None:
    """The one of these quantities that the study names, or else the first with a clear header."""
    named = entry.section("columns", optional=True).allow(*UNITS)
    chosen = [quantity for quantity in quantities if quantity in named]
    if len(chosen) > 1:
        raise named.error(f"name only one of {' and '.join(chosen)}")
    for quantity in chosen:
        by_name = isinstance(named.entries[quantity], str)
        column = named.text(quantity) if by_name else named.integer(quantity, minimum=1)
        return _read(sheet, entry, quantity, column, stress_unit)
    for quantity in quantities:
        found = [n for n, name in enumerate(sheet.names, 1) if _means(name, quantity)]
        if len(found) > 1:
            raise sheet.error(
                f"columns {' and '.join(map(str, found))} may each hold the {quantity}; "
                f"choose one in the study, as in columns = {{ {quantity} = {found[0]} }}"
            )
        if found:
            return _read(sheet, entry, quantity, found[0], stress_unit)
    return None


def needed_column(
    sheet: Sheet, entry: Section, quantities: Sequence[str], stress_unit: str
) -> Column:
    """As `find_column`, but explain what to write in the study if there is none."""
    if column := find_column(sheet, entry, quantities, stress_unit):
        return column
    word, nominal = ("stress", "nominal") if "force" in quantities else ("strain", "engineering")
    for name in sheet.names:
        if word in plain(name):
            raise sheet.error(
                f"column '{name}' does not say whether it is {nominal} or true {word}; write "
                f'columns = {{ {nominal}_{word} = "{name}" }} or {{ true_{word} = "{name}" }} '
                "in the study"
            )
    found = f"its columns are {', '.join(sheet.names)}" if sheet.names else "it has no header"
    raise sheet.error(
        f"no column is clearly one of {', '.join(quantities)} ({found}); name it in the study "
        f"by header or number, as in columns = {{ {quantities[0]} = {1 + (word == 'stress')} }}"
    )


def _means(name: str, quantity: str) -> bool:
    header = plain(name)
    for direction in _DIRECTIONS:
        header = header.replace(direction, "")
    return header in _HEADERS[quantity]


def _read(
    sheet: Sheet, entry: Section, quantity: str, column: str | int, stress_unit: str
) -> Column:
    factors, label, unit = UNITS[quantity], sheet.label(column), sheet.unit(column)
    declared = entry.section("units", optional=True).allow(*UNITS)
    if quantity in declared:
        stated = standard_unit(declared.text(quantity))
        if unit and unit in factors and unit != stated:
            raise sheet.error(f"{label} is in {unit}, but the study says {stated or 'no unit'}")
        unit = stated
    usual = next(name for name, factor in factors.items() if factor == 1)
    target = stress_unit if factors is STRESS else usual
    unit = unit or target
    if unit not in factors:
        cause = unknown(f"unit of {quantity}", unit, filter(None, factors))
        raise sheet.error(f'{label}: {cause}. The study can say units = {{ {quantity} = "..." }}')
    return Column(quantity, sheet.column(column) * (factors[unit] / factors[target]), label, unit)
