"""Material files, and users' own laws."""

import json
from dataclasses import replace

import invented
import numpy as np
import pytest
import safetensors
import safetensors.numpy
from scipy.integrate import quad
from support import DATA, VERIFICATION, error_over_range

import umat
from umat.laws import ArrudaBoyce, Energy, Flow, Fung, LogTable, NeoHookean, parameter
from umat.laws.networks import Input, Network, NeuralOde
from umat.laws.parameters import bind
from umat.maths import exp, expm1
from umat.reference.uniaxial import nominal_stress

TIME = np.linspace(0, 4, 21)
STRETCH = np.interp(TIME, [0, 2, 4], [1, 1.8, 1])


class Gent(Energy, name="gent"):
    mu: float = parameter(above=0)
    Jm: float

    def alpha(self, I1):
        return self.mu / (1 - (I1 - 3) / self.Jm)

    def locking(self):
        return 3 + self.Jm


# Its name is that of a shipped law, which the tests of other files need.
Energy._named["gent"] = umat.laws.Gent


@pytest.fixture(autouse=True)
def own_gent(monkeypatch):
    monkeypatch.setitem(Energy._named, "gent", Gent)


class Eyring(Flow, name="eyring"):
    K: float
    tau_0: float = 0.2

    def rate(self, tau, I1v):
        return self.K * expm1(tau / self.tau_0) * exp(3 - I1v)


def curve(material, Z=None):
    return umat.drive(material, TIME, stretch=STRETCH, Z=Z).nominal_stress


def typed(tmp_path, old, new):
    text = VERIFICATION.read_text()
    assert old in text
    (tmp_path / "m.toml").write_text(text.replace(old, new, 1))
    return tmp_path / "m.toml"


@pytest.mark.parametrize(
    "energy",
    [NeoHookean(c=2), Fung(c=2, a=0.4), Fung(c=2, a=0), ArrudaBoyce(mu=2, N=3), invented.node(1)],
)
def test_each_energy_is_the_potential_of_its_alpha(energy):
    law = bind(energy, {"P": 80.0})
    assert law.psi(7.0) == pytest.approx(quad(law.alpha, 3, 7)[0] / 2, rel=1e-4)


def test_a_users_own_laws_run_from_a_typed_file(tmp_path):
    (tmp_path / "own.toml").write_text(
        'format = 1\nstress_unit = "MPa"\n[equilibrium]\nenergy = "gent"\nmu = 1\nJm = 5\n'
        '[[branches]]\nenergy = "gent"\nmu = 2\nJm = 9\nflow = "eyring"\nK = 0.05\n'
    )
    material = umat.load_material(tmp_path / "own.toml")
    assert error_over_range(curve(material), nominal_stress(material, TIME, STRETCH)) < 1e-4
    stored = umat.drive(material, [0], stretch=[1.8]).stored[0, 0]
    assert stored == pytest.approx(-2.5 * np.log(1 - (1.8**2 + 2 / 1.8 - 3) / 5), rel=1e-8)
    with pytest.raises(umat.SolveError, match="chains lock"):
        umat.drive(material, [0, 1], stretch=[1, 3])


def test_a_law_that_would_create_energy_is_stopped():
    material = umat.Material(NeoHookean(c=1), [umat.Branch(Gent(mu=2, Jm=9), Eyring(K=-0.05))])
    with pytest.raises(umat.SolveError, match="negative flow rate"):
        curve(material)


def test_a_table_needs_its_descriptor():
    with pytest.raises(umat.InputError, match="unknown descriptor 'P'"):
        umat.Material(NeoHookean(c=LogTable("P", [0, 1], [1, 2])))


def test_a_parameter_may_be_any_function_of_the_composition():
    material = umat.Material(
        NeoHookean(c=lambda Z: Z["a"] * Z["b"]), (), {"a": (0, 3), "b": (0, 5)}
    )
    assert curve(material, {"a": 2, "b": 3}) == pytest.approx(12 * (STRETCH - STRETCH**-2))


def test_a_table_is_linear_in_the_logarithm_of_its_size():
    table = LogTable("P", [100, 80, 60], [-1.0, -4.0, -400.0])
    assert table({"P": np.array([90, 70, 60, 110])}) == pytest.approx([-2, -40, -400, -0.5])


@pytest.mark.parametrize("make", [invented.neural, invented.mixed])
def test_a_saved_material_comes_back_whole(make, tmp_path):
    material = replace(make(), name="é", fitted={"I1": (3, 5)}, provenance={"by": ["a", 1.5]})
    umat.save_material(material, tmp_path / "m.safetensors")
    loaded = umat.load_material(tmp_path / "m.safetensors")
    assert np.array_equal(curve(loaded, 77), curve(material, 77))
    for name in ("name", "descriptors", "stress_unit", "fitted", "provenance"):
        assert getattr(loaded, name) == getattr(material, name)


@pytest.mark.parametrize("name", ["neural", "mixed"])
def test_files_of_format_1_still_give_their_curves(name):
    expected = nominal_stress(getattr(invented, name)(), TIME, STRETCH, {"P": 77})
    assert error_over_range(curve(DATA / f"{name}-format-1.safetensors", 77), expected) < 1e-4


def test_damage_anywhere_in_a_fitted_file_is_refused(tmp_path):
    whole, path = (DATA / "neural-format-1.safetensors").read_bytes(), tmp_path / "m.safetensors"
    flipped = whole[:-5] + bytes([whole[-5] ^ 1]) + whole[-4:]
    others = safetensors.numpy.save({"weight": np.ones(3)})
    for content in (b"", b"text", whole[:100], whole[:-8], flipped, others):
        path.write_bytes(content)
        with pytest.raises(umat.InputError, match=r"m\.safetensors: damaged"):
            umat.load_material(path)
    path.write_bytes(whole.replace(b"63.8", b"53.8", 1))
    with pytest.raises(umat.InputError, match="checksum"):
        umat.load_material(path)


def test_a_newer_fitted_file_asks_for_an_upgrade(tmp_path):
    metadata = {"dolfinx-umat": json.dumps({"format": 2, "something": "new"})}
    safetensors.numpy.save_file({}, tmp_path / "m.safetensors", metadata)
    with pytest.raises(umat.InputError, match="format 2 is newer"):
        umat.load_material(tmp_path / "m.safetensors")


def test_a_node_whose_euler_map_folds_is_not_saved(tmp_path):
    cliff = [(np.array([[60.0]]), np.array([-30.0])), (np.array([[-6.0]]), np.array([0.0]))]
    growth = NeuralOde(Network(cliff, np.zeros(1), [Input(1.0, 3.0)], {}))
    material = umat.Material(replace(invented.node(1), growth=growth, offset=1.0))
    with pytest.raises(umat.InputError, match="not monotone"):
        umat.save_material(material, tmp_path / "m.safetensors")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("xi =", "xj =", r"branches\[1\]: unknown key 'xj'"),
        ("stress_unit", "stres_unit", "Did you mean 'stress_unit'"),
        ("flow =", "flw =", r"branches\[1\]: unknown key 'flw'. Did you mean 'flow'"),
        ('"power"', '"powr"', r"branches\[2\].flow: .* Did you mean 'power'"),
        ('"power"', '"neural"', "unknown key 'K'"),
        ("format = 1", "format = 7\nnovelty = 1", "format 7 is newer"),
        ("format = 1", "", "the key 'format' is missing"),
        ("N = 8.0", "", r"branches\[1\]: the key 'N' is missing"),
        ("N = 8.0", "N = nan", r"branches\[1\].N: expected a finite number"),
        ("N = 8.0", 'N = "8"', r"branches\[1\].N: expected a finite number"),
        ("N = 8.0", "N = 8,0", "not valid TOML.*line"),
        ("N = 8.0", "N = 1.0", r"branches\[1\]: arruda-boyce: N must be above 1"),
        ("[6.0, 1.0]", "[6.0, 0.5]", r"branches\[2\]: power: m must be at least 1"),
        ("[2.5, 0.2]", "[2.5, 0.0]", "equilibrium.mu: .* all positive or all negative"),
        ("[2.5, 0.2]", "[2.5]", "equilibrium.mu: .* one value for each"),
        ("mu = { P = [63.8,", "mu = { P = [70,", "equilibrium.mu: the table must span"),
        ("mu = { P", "mu = { Q", "equilibrium.mu: unknown key 'Q'"),
        ('"MPa"', '"bar"', "unknown stress_unit 'bar'"),
        ('"MPa"', '"mPa"', "unknown stress_unit 'mPa'"),
    ],
)
def test_a_mistyped_material_gets_its_file_place_and_cause(tmp_path, old, new, message):
    with pytest.raises(umat.InputError, match=rf"m\.toml: .*{message}"):
        umat.load_material(typed(tmp_path, old, new))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_typed_material_opens_as_windows_saves_it(tmp_path, encoding):
    text = VERIFICATION.read_text().replace('"verification"', '"Prüfung"').replace("\n", "\r\n")
    (tmp_path / "M.TOML").write_bytes(text.encode(encoding))
    material = umat.load_material(tmp_path / "M.TOML")
    assert (material.name, material.branches[0].flow.C) == ("Prüfung", -0.6)


def test_an_unknown_name_suggests_a_shipped_one():
    with pytest.raises(umat.InputError, match="Did you mean 'agilus-vero'"):
        umat.load_material("agilus")
