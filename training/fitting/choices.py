"""Which model a study calls for, wherever the settings leave that open."""

from dataclasses import replace

from umat.errors import InputError
from umat.laws.shifts import KELVIN, TEMPERATURE
from umat.materials.material import Material

from ..data.study import Study
from . import maxwell, temperature
from .settings import Settings


def first_choice(study: Study, given: Settings) -> Settings:
    """The model that a fit to curves begins with. It has all that the study might call for."""
    if not study.curves:
        raise InputError("there is no curve to fit")
    settings = _for_moduli(study, given) if study.moduli else _with_branches(study, given)
    can_shift = temperature.varies(study) and bool(settings.branches)
    if settings.shifts and not can_shift:
        raise InputError("a shift needs branches, and tests at several values of the descriptor T")
    if settings.softens and not any(curve.unloads for curve in study.curves):
        raise InputError(
            f"softening can be fitted only to unloading, and no curve of '{study.name}' unloads"
        )
    if settings.preset == "paper":
        return settings
    if settings.shift is None and can_shift and study.descriptors[TEMPERATURE][0] > -KELVIN:
        settings = replace(settings, shift="wlf")
    if settings.softening is None and study.reloads:
        settings = replace(settings, softening="ogden-roxburgh")
    return settings


def as_fitted(settings: Settings, material: Material) -> Settings:
    softening = settings.softening if material.softening or not settings.softens else "none"
    shift = settings.shift if material.shift or not settings.shifts else "none"
    return replace(settings, branches=len(material.branches), softening=softening, shift=shift)


def for_moduli_alone(study: Study, given: Settings) -> Settings:
    """Refuse options that only curves could honour."""
    linear = Settings(energy="neo-hookean", flow="power", branches=given.branches, seed=given.seed)
    linear = replace(linear, shift="table" if temperature.varies(study) else None)
    for name in ("energy", "branch_energy", "flow", "preset", "softening", "shift"):
        if getattr(given, name) not in (getattr(linear, name), getattr(Settings, name)):
            raise InputError(
                f"'{study.name}' has small-strain moduli alone, which give neo-Hookean networks, "
                f"linear flows and a table of shifts; its {name} cannot be chosen"
            )
    return linear


def _with_branches(study: Study, settings: Settings) -> Settings:
    if settings.shift == "table":
        raise InputError("a table of shifts needs moduli at several temperatures")
    if settings.branches is None:
        return replace(settings, branches=2 if study.shows_viscosity else 0)
    if settings.branches and all(curve.relaxed for curve in study.curves):
        raise InputError(f"branches need curves with a time or a rate, and '{study.name}' has none")
    return settings


def _for_moduli(study: Study, settings: Settings) -> Settings:
    """Many simple branches, which are linear at small strain."""
    if settings.flow not in ("ellis", Settings.flow) or settings.preset == "paper":
        raise InputError(
            "with small-strain moduli, the flow must be 'ellis' and the preset must be 'default'"
        )
    if settings.branches == 0:
        raise InputError("moduli over time or frequency need branches")
    shifts = ("table",) if maxwell.shows_shift(study) else ("wlf", "arrhenius")
    if settings.shift not in (None, *shifts):
        raise InputError(f"with the moduli of '{study.name}', the shift is {' or '.join(shifts)}")
    return replace(
        settings,
        flow="ellis",
        branch_energy=settings.branch_energy or "fung",
        branches=settings.branches or maxwell.usual_count(study),
        shift="table" if maxwell.shows_shift(study) else settings.shift,
    )
