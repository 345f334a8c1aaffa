"""The default fit chooses its smoothness, its equilibrium and its branches, on synthetic curves."""

from dataclasses import replace

import numpy as np
import pytest
from invented_curves import batches, relaxing, squeezed

from umat.training import Settings, Study, crossval, fit, simulate
from umat.training.validation import ranking

LEVELS = (50, 60, 70, 80, 90, 100)


def geometric(P):
    return 5 * 10 ** ((50 - P) / 50)


def error_against(material, trend):
    truth = [squeezed(P, trend(P)) for P in range(50, 101, 5)]
    return np.mean([each.nrmse for each in simulate(material, truth)])


def test_a_batchs_error_is_not_learnt_as_a_trend():
    errors = dict(zip(LEVELS, (0, 0.1, -0.1, 0.1, -0.1, 0)))
    result = fit(Study(batches(geometric, errors)))
    assert error_against(result.material, geometric) < 0.012
    assert 0.06 < result.scatter["batches"] < 0.15
    assert result.scatter["specimens"] < 0.02


def test_a_trend_that_is_not_geometric_is_followed():
    def arithmetic(P):
        return 5 - 0.08 * (P - 50)

    result = fit(Study(batches(arithmetic, dict.fromkeys(LEVELS, 0))))
    assert error_against(result.material, arithmetic) < 0.01  # A log-linear fit leaves 4 %.
    assert result.scatter["batches"] < 0.03


def test_one_stray_specimen_does_not_drag_a_material():
    curves = [squeezed(50, modulus) for modulus in (1.0, 1.01, 0.99, 1.0, 0.6)]
    assert simulate(fit(Study(curves)).material, curves[:1])[0].nrmse < 0.01


def test_loading_curves_do_not_leave_the_equilibrium_soft():
    stretch, random = np.linspace(0.96, 0.55, 11), np.random.default_rng(0)
    slow, *curves = (
        relaxing((1 - stretch) / rate, stretch, [(0.15, 20.0), (0.06, 1.0)])
        for rate in (0.001, 0.025, 0.1, 0.9)
    )
    curves = [replace(c, stress=c.stress * (1 + 0.015 * random.normal(size=11))) for c in curves]
    result = fit(Study(curves))
    (unseen,) = simulate(result.material, [slow])
    assert unseen.nrmse < slow.nrmse(curves[0].stress) < 0.06

    # The band is wider for the slower test, covers it, and is narrowed most by a new rate.
    (low, high), seen = result.bands([unseen, result.simulations[0]])
    assert ((low <= slow.stress) & (slow.stress <= high)).all()
    assert np.mean(high - low) > 1.3 * np.mean(seen[1] - seen[0])
    (test,) = (test for test in result.next_tests if test.mode == "uniaxial compression")
    assert not 0.025 <= test.rate <= 0.9


@pytest.mark.parametrize("times", [(3.0,), (0.1, 5.0, 250.0)])
def test_the_branches_are_as_many_as_a_relaxation_shows(times):
    time = np.r_[np.linspace(0.002, 0.02, 10), np.geomspace(0.03, 2000, 50)]
    curve = relaxing(time, 1 + 5 * np.minimum(time, 0.02), [(1.0, tau) for tau in times])
    result = fit(Study([curve]), Settings(energy="neo-hookean", flow="power"))
    assert len(result.material.branches) == result.settings.branches == len(times)
    assert result.nrmse < 0.01


def test_the_next_test_after_a_sudden_strain_has_a_rate_that_a_machine_can_run():
    time = np.linspace(1e-7, 100, 21)
    result = fit(Study([relaxing(time, np.full(21, 1.5), [(1.0, 20.0)])]), Settings(flow="power"))
    assert all(4e-4 < test.rate < 1.1 for test in result.next_tests) and result.next_tests


def test_crossval_labels_a_model_by_what_was_fitted():
    study = Study(batches(geometric, dict.fromkeys(LEVELS[:3], 0)))
    scores = crossval(study, [Settings(energy="fung")], hold=["P=60"])
    assert str(scores[0].settings) == ranking(scores)[0][0] == "fung, no branches"
    other = replace(scores[0], settings=Settings(energy="fung", branches=1))
    ((label, *_),) = ranking([*scores, other])
    assert label == "fung + 1 x (fung, neural) or fung, no branches"
