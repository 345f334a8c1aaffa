"""A study: the test curves of a family of materials, and what is known about them."""

from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from umat.errors import InputError, unknown
from umat.files import PathLike
from umat.schema import Section, read_toml
from umat.units import STRESS

from .curve import Curve
from .patterns import matching_files
from .reading import KEYS, RATE_KEYS, read_curve
from .timing import turning_points

FORMAT = 1
MOST_CURVES = 1000
MOST_DESCRIPTORS = 16
GROUPINGS = ("material", "rate", "mode", "curve")
SAME_RATE = 1.25  # Rates within this factor of each other count as one.


@dataclass(frozen=True, eq=False)
class Study:
    """Curves with stresses in `stress_unit`. `about` goes into a fitted material's provenance."""

    curves: Sequence[Curve]
    stress_unit: str = "MPa"
    name: str = "unnamed"
    about: Mapping[str, Any] = field(default_factory=dict)

    @property
    def descriptors(self) -> dict[str, tuple[float, float]]:
        """The lowest and highest value of each descriptor."""
        values = {n: [c.descriptors[n] for c in self.curves] for n in self.curves[0].descriptors}
        return {name: (min(each), max(each)) for name, each in values.items()}

    @property
    def shows_viscosity(self) -> bool:
        """Whether several rates, an unloading or a hold can tell flow from elasticity."""
        timed = [curve for curve in self.curves if not curve.relaxed]
        return len(self.groups("rate")) > 1 or any(map(_unloads_or_holds, timed))

    def only(self, curves: Iterable[Curve]) -> "Study":
        return replace(self, curves=list(curves))

    def without(self, curves: Sequence[Curve]) -> "Study":
        return self.only(curve for curve in self.curves if curve not in curves)

    def groups(self, by: str) -> dict[str, list[Curve]]:
        """The curves by `material`, `rate`, `mode` or `curve`, under a label for each group."""
        if by not in GROUPINGS:
            raise InputError(unknown("grouping", by, GROUPINGS))
        groups: dict[str, list[Curve]] = {}
        rate = 0.0
        ordered = sorted(self.curves, key=lambda curve: curve.rate)
        if by != "rate":
            ordered.sort(key=lambda curve: tuple(curve.descriptors.values()))
        for curve in ordered:
            rate = curve.rate if curve.rate > SAME_RATE * rate else rate
            labels = {
                "material": curve.composition or self.name,
                "rate": f"{rate:.2g} /s" if rate else "equilibrium",
                "mode": curve.mode,
                "curve": curve.name,
            }
            groups.setdefault(labels[by], []).append(curve)
        return groups


def _unloads_or_holds(curve: Curve) -> bool:
    time, stretch = curve.history
    moving = abs(stretch[-1] - 1) / curve.rate
    return len(turning_points(stretch)) > 2 or moving < 0.5 * time[-1]


def read_study(path: PathLike) -> Study:
    """Read a study file and every test file that it names. Any fault stops the reading."""
    top = read_toml(path)
    top.version(FORMAT)
    top.allow("format", "name", "stress_unit", "credit", "limits", "synthetic", "all", "curves")
    stress_unit = top.choice("stress_unit", STRESS)
    files = list(_files(top))
    if not 0 < len(files) <= MOST_CURVES:
        raise top.error(f"a study needs 1 to {MOST_CURVES} [[curves]], and this has {len(files)}")
    names = list(dict.fromkeys(name for _, _, descriptors in files for name in descriptors))
    if len(names) > MOST_DESCRIPTORS:
        raise top.error(f"{len(names)} descriptors are over the limit of {MOST_DESCRIPTORS}")
    curves = []
    for file, entry, descriptors in files:
        for name in names:
            if name not in descriptors:
                raise entry.error(f"{file.name} has no descriptor {name}, which other curves have")
        curves.append(read_curve(file, entry, {n: descriptors[n] for n in names}, stress_unit))
    for curve, (file, entry, _) in zip(curves, files):
        if curve.relaxed and "rate" not in entry and not all(each.relaxed for each in curves):
            raise entry.error(
                f"{file.name} has no column of time; name one, or give its rate in 1/s "
                "(rate = 0 marks an equilibrium curve)"
            )
    about: dict[str, Any] = {key: top.text(key) for key in ("credit", "limits") if key in top}
    if top.flag("synthetic", False):
        about["data"] = "synthetic: computed, not measured"
    return Study(_named_apart(curves), stress_unit, top.text("name", Path(path).stem), about)


def _files(top: Section) -> Iterator[tuple[Path, Section, dict[str, float]]]:
    """Each file, with the keys that apply to it and its descriptors."""
    shared = top.section("all", optional=True).allow(*KEYS).entries
    for own in top.sections("curves"):
        entry = Section({**shared, **own.allow(*KEYS).entries}, own.file, own.place)
        given = entry.section("descriptors", optional=True)
        for name in given:
            if not name.isidentifier():
                raise given.error("a name has letters, digits and _, and no digit first", name)
        for file, numbers in matching_files(entry):
            for name in numbers:
                if name in given or name in own:
                    raise entry.error(f"{name} is given both as a key and by the pattern", "file")
            rates = {key: numbers.pop(key) for key in RATE_KEYS if key in numbers}
            descriptors = {**{name: given.number(name) for name in given}, **numbers}
            yield file, Section({**entry.entries, **rates}, own.file, own.place), descriptors


def _named_apart(curves: list[Curve]) -> list[Curve]:
    counts = Counter(curve.name for curve in curves)
    return [
        replace(curve, name=f"{curve.name} ({n})") if counts[curve.name] > 1 else curve
        for n, curve in enumerate(curves, 1)
    ]
