"""A whole `umat fit` of the synthetic example, and one gradient against a torch loop over time."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch

import umat
from umat.laws.parameters import bind
from umat.training import Settings, Study, read_study
from umat.training.data.synthetic import write_example
from umat.training.fitting import condense
from umat.training.fitting.models import blueprint
from umat.training.fitting.objective import Objective
from umat.training.fitting.trajectory import Stepper
from umat.training.fitting.weights import filled

LONGEST_SUBSTEP, MOST_SUBSTEPS = 0.4, 16  # Table 3


def looped_gradient(model: umat.Material, start: np.ndarray, study: Study, most: int) -> np.ndarray:
    """Section 6.2: forward Euler on Eq. 4.7 under autograd, here with all curves in one batch."""
    weights = torch.tensor(start, requires_grad=True)
    Z = {"P": torch.tensor([curve.descriptors["P"] for curve in study.curves], dtype=torch.float64)}
    equilibrium, *laws = (bind(filled(law, weights), Z) for law in model.laws)
    times, stretches = torch.tensor(np.array([c.history for c in study.curves])).permute(1, 2, 0)
    measured = torch.tensor(np.array([curve.stress for curve in study.curves])).T

    def true_stress(energy: Any, stretch: torch.Tensor) -> torch.Tensor:
        return energy.alpha(stretch**2 + 2 / stretch) * (stretch**2 - 1 / stretch)

    def viscous_stress(energy: Any, flow: Any) -> torch.Tensor:
        viscous, rows = torch.ones_like(Z["P"]), []
        stress = 0 * viscous
        for dt, before, after in zip(times.diff(dim=0), stretches, stretches[1:]):
            count = min(int(dt.max() / LONGEST_SUBSTEP) + 1, most)
            for n in range(1, count + 1):
                g = flow.rate(stress.abs() / np.sqrt(3) + 1e-12, viscous**2 + 2 / viscous)
                change = (dt / count * np.sqrt(2 / 3) * g).clamp(max=0.05)
                viscous = viscous * (1 + change * stress.sign())
                stress = true_stress(energy, torch.lerp(before, after, n / count) / viscous)
            rows.append(stress)
        return torch.stack(rows)

    stress = true_stress(equilibrium, stretches[1:]) + sum(
        map(viscous_stress, laws[::2], laws[1::2])
    )
    errors = (stress / stretches[1:] - measured).square().mean(dim=0).sqrt()
    loss = (errors / (measured.amax(dim=0) - measured.amin(dim=0))).mean()
    return torch.autograd.grad(loss, weights)[0].numpy()


def timed(task: Callable[[], np.ndarray], rounds: int) -> tuple[float, np.ndarray]:
    times = []
    for _ in range(rounds):
        start = time.perf_counter()
        result = task()
        times.append(time.perf_counter() - start)
    return min(times), result


def whole_fit(study: Path) -> None:
    command = [sys.executable, "-m", "umat", "fit", study, "-o", study.with_name("m.safetensors")]
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, check=True)
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    seconds, memory = used.ru_utime + used.ru_stime, used.ru_maxrss / 2**20
    print(next(line for line in done.stdout.splitlines() if "RMSE" in line))
    print(f"umat fit, with its report: {seconds:.1f} s of CPU, {memory:.2f} GB")


def gradients(study: Study) -> None:
    torch.set_num_threads(1)
    condense.EVEN_KNOTS = len(study.curves[0].time)  # Keep every row, as the loop does.
    model, prior = blueprint(study, Settings(energy="node", branches=2))
    steppers = [Stepper(branch, model.descriptors) for branch in model.branches]
    objective = Objective(model, steppers, study.curves)
    ours, gradient = timed(lambda: objective.gradient(objective(prior.start)), 5)
    print(f"one loss and gradient, {len(objective.grid.rows)} rows: {ours:.3f} s")
    for most, label in ((1, "no substeps"), (MOST_SUBSTEPS, "Table 3's substeps")):
        seconds, looped = timed(partial(looped_gradient, model, prior.start, study, most), 1)
        difference = np.linalg.norm(looped - gradient) / np.linalg.norm(gradient)
        verdict = f"its gradient differs by {difference:.1%}" if difference < 1 else "unstable"
        print(
            f"torch loop, {label}: {seconds:.1f} s, {seconds / ours:.0f} times as long; {verdict}"
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as directory:
        print("20 synthetic curves of 200 rows; NODE energies, and two branches of neural flow")
        whole_fit(path := write_example(directory))
        gradients(read_study(path))
