"""The paper's analyses, against closed forms and the balance of energy."""

import numpy as np
import pytest
from support import VERIFICATION

import umat
from umat.laws import Fung
from umat.training import Settings, analyses


def test_stiffness_on_the_plane_of_stretches():
    found = analyses.stiffness(umat.Material(Fung(c=3, a=0.2)), [1, 2], [1, 0.5], {})
    assert found == pytest.approx(1.5 * np.exp([0, 0.2 * 2.25]))


def test_cycles_balance_work_and_agree_with_the_point_driver():
    material = umat.load_material(VERIFICATION)
    _, (_, cycle) = analyses.cycles(material, [{"P": 70}, {"P": 95}], [0.001, 0.1], peak=0.6)
    time, stretch = cycle.curve.history
    work = np.trapezoid(np.r_[0, cycle.stress], stretch)
    assert cycle.stored[-1].sum() + cycle.dissipated[-1].sum() == pytest.approx(work, rel=0.02)

    path = umat.drive(material, time, stretch=stretch, Z=95)
    assert time[-1] == pytest.approx(8)
    assert cycle.viscous_stretch == pytest.approx(np.sqrt(path.Cv[1:, :, 0, 0]), rel=1e-6)
    assert cycle.dissipated == pytest.approx(path.dissipated[1:], rel=1e-4)
    elastic, c = cycle.elastic_stretch[:, 1], material.branches[1].energy.c({"P": 95})
    assert cycle.driving_stress[:, 1] == pytest.approx(2 * c * (elastic**2 - 1 / elastic) / 3**0.5)


def test_a_second_branch_helps_where_there_are_two(small):
    one, two = analyses.branch_counts(small, Settings(energy="fung", flow="bergstrom-boyce"))
    assert two.nrmse < one.nrmse / 1.5


def test_the_fit_lies_at_the_bottom_of_its_landscape(fitted):
    losses = analyses.loss_landscape(fitted, [-0.05, 0, 0.05])
    assert losses[1, 1] == losses.min() == pytest.approx(fitted.nrmse, rel=0.05)
    assert losses.max() > 1.5 * losses.min()
