"""The shipped material `agilus-vero-wide`."""

import numpy as np
import pytest
from support import ROOT, shown

import umat
from umat.cli import main
from umat.materials.moduli import relaxation_modulus

WIDE = umat.load_material("agilus-vero-wide")
SOURCE = ROOT.parent / "shared" / "data" / "agilus-vero-prony"


@pytest.mark.skipif(not SOURCE.is_dir(), reason="the public data is not in ../shared/data")
@pytest.mark.parametrize("T", [23, 37])
def test_it_follows_each_published_series(T):
    time = np.geomspace(0.01, 1e4, 121)
    for P, E, T_ref, slope, _ in np.loadtxt(SOURCE / "constants.csv", delimiter=",", skiprows=1):
        g, _, tau = np.loadtxt(SOURCE / f"P{P:g}.csv", delimiter=";", skiprows=1).T
        wlf = -17.44 * (T - T_ref) / (51.6 + T - T_ref)
        a = 10 ** (wlf if T_ref < T else slope * (1 / (T + 273.15) - 1 / (T_ref + 273.15)))
        exact = E * (1 + np.exp(-time[:, None] / (a * tau)) @ g / (1 - g.sum()))
        path = umat.drive(WIDE, np.r_[0, time], stretch=np.full(122, 1.001), Z={"P": P, "T": T})
        error = np.sqrt(np.mean((path.true_stress[1:] / 0.001 / exact - 1) ** 2))
        assert shown(f"P = {P:g} at {T} C", error) < 0.05


def test_it_gets_softer_with_p_at_all_times_and_temperatures():
    time = np.r_[0, np.geomspace(1e-8, 1e12, 61)][:, None]
    for T in np.linspace(15, 40, 11):
        moduli = relaxation_modulus(WIDE, {"P": np.linspace(0, 100, 401), "T": T}, time)
        assert (np.diff(moduli) < 0).all()


@pytest.mark.parametrize(
    ("at", "stretch", "warns"),
    [
        (["P=50"], 1.1, True),
        (["P=50"], 1.02, False),
        (["P=100"], 2, False),
        (["P=66"], 0.9, True),
        (["P=66", "T=37"], 0.9, False),
    ],
)
def test_it_warns_where_a_glassy_mixture_is_strained_far(at, stretch, warns, tmp_path, capsys):
    (history := tmp_path / "h.csv").write_text(f"time,stretch\n0,1\n1,{stretch}\n")
    assert main(["point", "agilus-vero-wide", str(history), "--at", *at]) == 0
    assert ("a glassy mixture" in capsys.readouterr().err) == warns
