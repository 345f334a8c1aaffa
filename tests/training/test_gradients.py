"""The compiled trajectories and their derivatives, against plain torch and finite differences."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
import torch
from support import error_over_range

import umat
from umat.laws.parameters import bind
from umat.training import Curve, Settings, Study
from umat.training.fitting.condense import condense, quasi_equilibrium
from umat.training.fitting.models import blueprint
from umat.training.fitting.objective import Objective
from umat.training.fitting.penalties import Penalties
from umat.training.fitting.protocol import Adam
from umat.training.fitting.trajectory import Stepper
from umat.training.fitting.weights import filled, material_with


def shaken(study, settings):
    """An objective, and weights far enough from the start for every one of them to matter."""
    model, prior = blueprint(study, settings)
    steppers = [Stepper(branch, model.descriptors) for branch in model.branches]
    shift = 0.2 * prior.spread * np.random.default_rng(0).normal(size=len(prior.start))
    return Objective(model, steppers, study.curves), prior.start + shift


def torch_stress(model, weights, curve):
    """Runge-Kutta on Eq. 4.7, with the weights as tensors."""
    Z = {"P": torch.tensor(curve.descriptors["P"], dtype=torch.float64)}
    equilibrium, energy, flow = (bind(filled(law, weights), Z) for law in model.laws)

    def true_stress(energy, x):
        return energy.alpha(x**2 + 2 / x) * (x**2 - 1 / x)

    def rate(stretch, viscous):
        tau = true_stress(energy, stretch / viscous) / np.sqrt(3)
        fluidity = flow.phi(tau.abs(), viscous**2 + 2 / viscous - 3)
        return np.sqrt(2 / 3) * viscous * tau * fluidity

    time, stretch = map(torch.tensor, curve.history)
    states = [stretch[0]]
    for dt, a, b in zip(time.diff(), stretch, stretch[1:]):
        v = states[-1]
        k1 = rate(a, v)
        k2 = rate((a + b) / 2, v + dt / 2 * k1)
        k3 = rate((a + b) / 2, v + dt / 2 * k2)
        states.append(v + dt / 6 * (k1 + 2 * k2 + 2 * k3 + rate(b, v + dt * k3)))
    total = true_stress(equilibrium, stretch) + true_stress(energy, stretch / torch.stack(states))
    return (total / stretch)[1:]


def test_against_a_torch_loop(small, tmp_path):
    objective, weights = shaken(small, Settings(energy="node", branches=1))
    model, curve = objective.blueprint, small.groups("rate")["0.5 /s"][0]
    tensor = torch.tensor(weights, requires_grad=True)
    stress = torch_stress(model, tensor, curve)
    loss = (stress - torch.tensor(curve.stress)).square().mean().sqrt() / curve.span
    loss.backward()

    umat.save_material(material_with(model, weights), path := tmp_path / "m.safetensors")
    time, stretch = curve.history
    exported = umat.drive(path, time, stretch=stretch, Z=curve.descriptors).nominal_stress[1:]
    assert error_over_range(exported, stress.detach().numpy()) < 1e-4

    single = Objective(model, objective.steppers, [curve])
    at = single(weights)
    assert at.loss == pytest.approx(loss.item(), rel=2e-3)
    assert np.linalg.norm(single.gradient(at) - tensor.grad.numpy()) < 5e-3 * tensor.grad.norm()


def test_the_jacobian_in_every_mode(small):
    modes = ("uniaxial", "planar", "equibiaxial")
    curves = [replace(curve, mode=modes[n % 3]) for n, curve in enumerate(small.curves)]
    curves[0] = replace(curves[0], relaxed=True)
    objective, weights = shaken(
        small.only(curves), Settings(energy="fung", flow="generalized", branches=2)
    )
    jacobian = objective.jacobian(objective(weights))
    for direction in np.random.default_rng(1).normal(size=(4, len(weights))):
        ahead, behind = (objective(weights + h * direction).residuals for h in (1e-6, -1e-6))
        expected = (ahead - behind) / 2e-6
        assert np.linalg.norm(jacobian @ direction - expected) < 5e-3 * np.linalg.norm(expected)


def test_each_of_the_papers_stages_descends(small):
    study = small.only(small.groups("material")["P = 100"])
    objective, weights = shaken(study, Settings(energy="fung", flow="power", branches=1))
    model = objective.blueprint
    adam = Adam(Penalties(model, chains=True, networks=False), seed=0)
    for stage in (
        adam.equilibrium(model.equilibrium, quasi_equilibrium(study), weights),
        adam.branches(objective, weights),
    ):
        assert (np.diff([loss for _, loss in islice(stage, 10)]) < 0).all()


def test_knots_give_the_error_of_all_rows():
    time = np.linspace(0.01, 100, 50_000)
    stress = np.exp(-time / 0.2) + 1 + 0.01 * np.random.default_rng(0).normal(size=time.size)
    curve = Curve("synthetic", time, np.full(time.size, 1.5), stress)
    short = condense(curve)
    assert len(short.knots.time) < 200

    def model(time):
        return 0.5 * np.exp(-time / 0.3) + 1.02

    residuals = short.weights * (model(short.knots.time) - short.knots.stress)
    error = np.sqrt(residuals @ residuals + short.scatter**2)
    assert error == pytest.approx(curve.nrmse(model(time)), rel=0.03)


def test_quasi_equilibrium_is_the_mean_of_the_slowest_cycle():
    travel = np.linspace(0.01, 2, 200)
    stretch = 1.5 - np.abs(1 - travel) / 2
    loop = np.sign(1 - travel) * np.sin(2 * np.pi * (stretch - 1))
    slow = Curve("slow", 100 * travel, stretch, 4 * (stretch - 1) + 0.3 * loop)
    fast = Curve("fast", travel, stretch, 9 * (stretch - 1) + loop)
    (mean,) = quasi_equilibrium(Study([fast, slow]))
    assert mean.stress == pytest.approx(4 * (mean.stretch - 1), abs=1e-2)
