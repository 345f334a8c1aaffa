"""I2, softening and a temperature that varies, in the solver and in the plugin."""

import numpy as np
import pytest
from fem.own_script import Bar
from invented import maxwell
from support import error_over_range

import umat
from umat import History, laws
from umat.case import record
from umat.fem import Region, Simulation
from umat.parts import box
from umat.reference.uniaxial import nominal_stress

MATERIAL = umat.Material(
    laws.MooneyRivlin(c10=0.3, c01=0.08),
    maxwell(branch=0.3).branches,
    {"T": (0, 60)},
    softening=laws.OgdenRoxburgh(r=1.7, m=0.05, beta=0.15),
    shift=laws.Arrhenius(activation_energy=60, T_ref=23),
    defaults={"T": 23},
)


def twisted():
    """Half of it softens, and is warmer at the top."""
    regions = [Region(MATERIAL, lambda x: 10 + 20 * x[2], lambda x: x[0] < 1.01), Region(maxwell())]
    block = Simulation(box((2, 1, 2), (2, 1, 2)), regions)
    block.displace("bottom", x=0, y=0, z=0)
    travel = History(range(5), [0, 0.6, 0, 1, 0.2])
    block.displace("top", x=travel, y=0, z=travel)
    return block


def test_softening_balances_the_work_and_is_resumed(tmp_path, capsys):
    times = np.arange(0, 4.1, 0.25)
    whole = twisted().run(times)
    held = whole["stored_energy"] + whole["dissipated_energy"]
    assert error_over_range(held, whole["external_work"]) < 0.005
    block = twisted()
    advance = block.advance

    def stopping(time, *more, **keywords):
        if time > 1.5:
            raise umat.SolveError("stopped while it unloads")
        advance(time, *more, **keywords)

    block.advance = stopping
    with pytest.raises(umat.SolveError):
        record(block, tmp_path, times, plot=None)
    resumed = record(twisted(), tmp_path, times, plot=None, resume=True)
    assert "Resuming at time 1.5" in capsys.readouterr().out
    for name in ("top.force_x", "dissipated_energy"):
        assert error_over_range(resumed[name], whole[name]) < 1e-5


def test_the_plugin_follows_the_1d_reduction_through_a_cycle_of_load():
    bar, time = Bar(MATERIAL, None), np.linspace(0, 3, 61)
    load = np.interp(time, range(4), [0, 0.8, 0.1, 1.0])
    stretch = [1.0, *(1 + bar.pull(each, 0.05) for each in load[1:])]
    assert error_over_range(load, nominal_stress(MATERIAL, time, stretch)) < 1e-3


def test_a_rigid_layer_on_rubber_converges_and_warns_only_if_it_is_strained():
    layers = [Region("agilus-vero-wide", 0, lambda x: x[2] < 1.01), Region("agilus-vero-wide", 100)]
    for face, axis, warns in (("top", "z", False), ("right", "x", True)):
        block = Simulation(box((1, 1, 2), (1, 1, 2)), layers)
        for plane in ("left", "front", "bottom"):
            block.symmetry(plane)
        block.displace(face, **{axis: History([0, 1], [0, 0.1])})
        block.advance(1.0)
        assert any("a glassy mixture" in each for each in block.warnings()) == warns
    glass = umat.drive("agilus-vero-wide", [0, 1], stretch=[1, 1.1], Z=0).nominal_stress[-1]
    assert block.report()["right.force_x"] == pytest.approx(glass, rel=0.01)
