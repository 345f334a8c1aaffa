"""The fit itself: from a study to a material."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.metadata import version
from itertools import islice

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from umat.errors import InputError, SolveError
from umat.files import PathLike
from umat.laws.shifts import KELVIN, TEMPERATURE
from umat.materials.checks import is_admissible
from umat.materials.material import Material
from umat.materials.storage import save_material

from ..data.study import Study
from . import protocol, temperature
from .condense import quasi_equilibrium
from .models import blueprint
from .penalties import Penalties
from .prediction import simulate
from .result import Fit
from .search import Reached, Search, objective_of
from .settings import Settings
from .weights import material_with

CHECKPOINT_SECONDS = 10.0


def fit(
    study: Study,
    settings: Settings | None = None,
    *,
    checkpoint: PathLike | None = None,
    progress: bool = False,
) -> Fit:
    """Fit a material to every curve of a study. The same seed gives the same material.

    A `KeyboardInterrupt` ends the fit with the best model so far, marked as `interrupted`. Against
    a harder stop, that model is also saved every few seconds to `checkpoint`.
    """
    given = settings or Settings()
    settings = _with_options(study, _with_branches(study, given))
    objective = objective_of(study, settings)
    reached = [Reached(objective, blueprint(study, settings)[1].start, np.inf)]
    search = Search(study, settings, objective, given)
    stages = _paper(study, settings, reached[0]) if settings.preset == "paper" else search
    saved, interrupted, laplace, uncertainty = -np.inf, False, None, None
    with (
        _one_thread(),
        tqdm(desc="fitting", disable=not progress, mininterval=1, leave=False) as bar,
    ):
        try:
            for best in stages:
                reached.append(best)
                bar.set_postfix_str(f"error {best.loss:.2%}", refresh=False)
                bar.update()
                if checkpoint and time.monotonic() > saved + CHECKPOINT_SECONDS:
                    unfinished = replace(best.material, provenance={"state": "unfinished fit"})
                    with suppress(InputError):  # It is not admissible yet; the last one stays.
                        save_material(unfinished, checkpoint)
                    saved = time.monotonic()
            if stages is search and (laplace := search.laplace(best := _last_admissible(reached))):
                bar.set_description("drawing variants")
                doubled = _doubled(study, settings, best)
                uncertainty = laplace.uncertainty(best.material, doubled)
        except KeyboardInterrupt:
            interrupted, laplace = True, None
        best = _last_admissible(reached)
        material = replace(best.material, uncertainty=uncertainty)
        simulations = simulate(material, study.curves)
    settings = _as_fitted(settings, material)
    result = Fit(
        material, study, settings, simulations, interrupted, best.objective, best.weights, laplace
    )
    return replace(result, material=replace(material, provenance=_provenance(result)))


def fit_to_end(study: Study, settings: Settings) -> Fit:
    """A fit that is one part of a longer job, which an interruption ends as a whole."""
    result = fit(study, settings)
    if result.interrupted:
        raise KeyboardInterrupt
    return result


def _with_branches(study: Study, settings: Settings) -> Settings:
    if not study.curves:
        raise InputError("there is no curve to fit")
    if settings.branches is None:
        return replace(settings, branches=2 if study.shows_viscosity else 0)
    if settings.branches and all(curve.relaxed for curve in study.curves):
        raise InputError(f"branches need curves with a time or a rate, and '{study.name}' has none")
    return settings


def _with_options(study: Study, settings: Settings) -> Settings:
    """With softening and a shift, wherever the study might call for them."""
    can_shift = temperature.varies(study) and bool(settings.branches)
    if settings.shifts and not can_shift:
        raise InputError("a shift needs branches, and tests at several values of the descriptor T")
    if settings.softens and not any(curve.unloads for curve in study.curves):
        raise InputError(f"softening shows on unloading, and no curve of '{study.name}' unloads")
    if settings.preset == "paper":
        return settings
    can_shift = can_shift and study.descriptors[TEMPERATURE][0] > -KELVIN
    softening = settings.softening or ("ogden-roxburgh" if study.reloads else None)
    return replace(settings, softening=softening, shift=settings.shift or ("wlf" if can_shift else None))


def _as_fitted(settings: Settings, material: Material) -> Settings:
    softening = settings.softening if material.softening or not settings.softens else "none"
    shift = settings.shift if material.shift or not settings.shifts else "none"
    return replace(settings, branches=len(material.branches), softening=softening, shift=shift)


def _paper(study: Study, settings: Settings, start: Reached) -> Iterator[Reached]:
    objective, weights = start.objective, start.weights
    model = objective.blueprint
    penalties = Penalties(model, chains=settings.chain_penalty, networks=False)
    adam = protocol.Adam(penalties, settings.seed)
    epochs = adam.equilibrium(model.equilibrium, quasi_equilibrium(study), weights)
    for weights, loss in islice(epochs, settings.iterations or protocol.EQUILIBRIUM_EPOCHS):
        yield Reached(objective, weights, loss)
    if model.branches:
        epochs = adam.branches(objective, weights)
        for weights, loss in islice(epochs, settings.iterations or protocol.BRANCH_EPOCHS):
            yield Reached(objective, weights, loss)


def _last_admissible(reached: list[Reached]) -> Reached:
    for each in reversed(reached):
        if is_admissible(each.material):
            return each
    raise SolveError("the fit found no admissible material")


def _doubled(study: Study, settings: Settings, best: Reached) -> Material:
    """The material with all its stresses twice as large: the weights know nothing of units."""
    stiffer = study.only(replace(curve, stress=2 * curve.stress) for curve in study.curves)
    model, _ = blueprint(stiffer, _as_fitted(settings, best.material))
    return material_with(model, best.weights)


@contextmanager
def _one_thread() -> Iterator[None]:
    """The arrays are too small to gain from more, and sums then come in the same order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        with threadpool_limits(1):
            yield
    finally:
        torch.set_num_threads(threads)


def _provenance(result: Fit) -> dict[str, object]:
    study, settings = result.study, result.settings
    return {
        **study.about,
        "model": str(settings),
        "method": f"dolfinx-umat {version('dolfinx-umat')}, {settings.preset} preset, "
        f"seed {settings.seed}",
        "mean RMSE/range": round(result.nrmse, 5),
        "RMSE/range": {each.curve.name: round(each.nrmse, 5) for each in result.simulations},
        "compositions": [dict(group[0].descriptors) for group in study.groups("material").values()],
        **({"scatter": scatter} if (scatter := result.scatter) else {}),
        "warnings": result.warnings,
    }
