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

from umat.arrays import Array
from umat.errors import InputError, SolveError
from umat.files import PathLike
from umat.materials.checks import check_admissible
from umat.materials.material import Material
from umat.materials.storage import save_material

from ..data.study import Study
from . import protocol
from .condense import quasi_equilibrium
from .marquardt import Posterior
from .models import blueprint
from .objective import Evaluation, Objective
from .penalties import Penalties
from .prediction import simulate
from .result import Fit
from .settings import Settings
from .trajectory import Stepper
from .weights import Weights, material_with

ITERATIONS = 150
STARTS, TRIAL_ITERATIONS = 3, 8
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
    settings = _with_branches(study, settings or Settings())
    model, prior = blueprint(study, settings)
    steppers = [Stepper(branch, model.descriptors) for branch in model.branches]
    objective = Objective(model, steppers, study.curves)
    stages = _paper if settings.preset == "paper" else _default
    reached, saved, interrupted = [prior.start], -np.inf, False
    with (
        _one_thread(),
        tqdm(desc="fitting", disable=not progress, mininterval=1, leave=False) as bar,
    ):
        try:
            for weights, loss in stages(study, settings, objective, prior):
                reached.append(weights)
                bar.set_postfix_str(f"error {loss:.2%}", refresh=False)
                bar.update()
                if checkpoint and time.monotonic() > saved + CHECKPOINT_SECONDS:
                    unfinished = replace(model, provenance={"state": "unfinished fit"})
                    with suppress(InputError):  # It is not admissible yet; the last one stays.
                        save_material(material_with(unfinished, weights), checkpoint)
                    saved = time.monotonic()
        except KeyboardInterrupt:
            interrupted = True
        weights, material = _last_admissible(model, reached)
        simulations = simulate(material, study.curves)
    result = Fit(material, study, settings, simulations, interrupted, objective, weights)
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


def _default(
    study: Study, settings: Settings, objective: Objective, prior: Weights
) -> Iterator[tuple[Array, float]]:
    """All weights together: a few iterations from each of several starts, then on from the best."""
    penalties = Penalties(objective.blueprint, chains=settings.chain_penalty, networks=True)
    most, best = settings.iterations or ITERATIONS, (np.inf, prior.start, np.inf)
    leader: Iterator[Evaluation] = iter(())
    for start in range(STARTS):
        own = blueprint(study, settings, start)[1]
        if start and np.array_equal(own.start, prior.start):
            break  # The model has no hidden layers.
        posterior = Posterior(objective, own, penalties)
        descent = posterior.descend(objective(own.start))
        for at in islice(descent, min(TRIAL_ITERATIONS, most)):
            if (cost := posterior.cost(at)) < best[0]:
                best, leader = (cost, at.weights, at.loss), descent
            yield best[1:]
    for at in islice(leader, max(most - TRIAL_ITERATIONS, 0)):
        yield at.weights, at.loss


def _paper(
    study: Study, settings: Settings, objective: Objective, prior: Weights
) -> Iterator[tuple[Array, float]]:
    model, weights = objective.blueprint, prior.start
    penalties = Penalties(model, chains=settings.chain_penalty, networks=False)
    adam = protocol.Adam(penalties, settings.seed)
    epochs = adam.equilibrium(model.equilibrium, quasi_equilibrium(study), weights)
    for weights, loss in islice(epochs, settings.iterations or protocol.EQUILIBRIUM_EPOCHS):
        yield weights, loss
    if model.branches:
        epochs = adam.branches(objective, weights)
        yield from islice(epochs, settings.iterations or protocol.BRANCH_EPOCHS)


def _last_admissible(model: Material, reached: list[Array]) -> tuple[Array, Material]:
    for weights in reversed(reached):
        with suppress(InputError):
            check_admissible(material := material_with(model, weights))
            return weights, material
    raise SolveError("the fit found no admissible material")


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
        "warnings": result.warnings,
    }
