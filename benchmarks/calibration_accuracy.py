"""Errors on curves that a fit has not seen, with the default settings and three seeds.

All rows but the synthetic ones need the public data; docs/materials.md says where it goes.
"""

import tempfile
from pathlib import Path

import numpy as np
from calibration_families import Trial
from calibration_rivals import classical, slowest_copied

from umat.training import Settings, Study, crossval, fit, read_study, simulate
from umat.training.data.synthetic import write_example

ROOT = Path(__file__).resolve().parents[1]
SEEDS = [Settings(seed=seed) for seed in range(3)]


def report(title: str, errors: list[float]) -> None:
    each = ", ".join(f"{error:.2%}" for error in errors)
    print(f"{title:<58}{np.mean(errors):7.2%}   ({each})", flush=True)


def left_out(title: str, study: Study, *hold: str, by: str | None = None) -> None:
    scores = [crossval(study, [settings], by=by, hold=hold) for settings in SEEDS]
    report(title, [float(np.mean([score.nrmse for score in own])) for own in scores])
    report("    within the 90 % band", [float(np.mean([s.covered for s in own])) for own in scores])


def slower(title: str, study: Study) -> None:
    """The slowest rate, from the others."""
    label, curves = next(iter(study.groups("rate").items()))
    left_out(f"{title}, {label} left out", study, label, by="rate")
    trial = Trial(study.without(curves), curves)
    report("    copying the slowest curve", [trial.error(slowest_copied(trial))])


def classically(study: Study, *hold: str) -> None:
    """The plain fits, with these mixtures or else each one left out."""
    groups = study.groups("material")
    trials = [Trial(study.without(groups[label]), groups[label]) for label in hold or groups]
    for degree, name in enumerate(["linear", "quadratic"][: len(groups) - 2], 1):
        errors = [trial.error(classical(trial, degree)) for trial in trials]
        report(f"    a classical, log-{name} fit", [float(np.mean(errors))])


def fitted(title: str, study: Study) -> None:
    report(title, [fit(study, settings).nrmse for settings in SEEDS])


def other_modes(study: Study) -> None:
    """Each mode, from all three, from the other two, and from uniaxial tests alone."""
    modes, name = study.groups("mode"), study.name.capitalize()
    fitted(f"{name}, all three modes fitted", study)
    left_out(f"{name}, planar left out", study, "planar", by="mode")
    fits = [fit(study.only(modes["uniaxial"]), settings) for settings in SEEDS]
    for mode, (curve,) in modes.items():
        found = [simulate(each.material, [curve]) for each in fits]
        report(f"{name}, fitted in uniaxial tests: {mode}", [own.nrmse for (own,) in found])
        bands = [band for each, own in zip(fits, found) for band in each.bands(own) or ()]
        inside = [float(np.mean((a <= curve.stress) & (curve.stress <= b))) for a, b in bands]
        report("    within the 90 % band", inside)


def main() -> None:
    print(f"{'mean over curves of RMSE/range':<58}{'mean':>7}   (seeds 0, 1, 2)")
    with tempfile.TemporaryDirectory() as directory:
        synthetic = read_study(write_example(directory))
    for P in (91.7, 81.9, 74.7):
        left_out(f"Synthetic family, P = {P} left out", synthetic, f"P={P}")
        classically(synthetic, f"P = {P}")
    if not (ROOT.parent / "shared" / "data").is_dir():
        print("The public data is absent, so the other rows are skipped.")
        return
    names = ("ecoflex-00-10", "vhb4910", "agilus-vero", "treloar", "meunier")
    ecoflex, vhb, polyjet, treloar, meunier = (
        read_study(ROOT / f"training/studies/{n}.toml") for n in names
    )
    left_out("Ecoflex 00-10, each thinner level left out", ecoflex)
    classically(ecoflex)
    left_out("VHB 4910, 0.03 /s left out", vhb, "0.03")
    # Specimens at one rate disagree, and no prediction can do much better than this.
    fitted("VHB 4910, 0.03 /s fitted by itself", vhb.only(vhb.groups("rate")["0.03 /s"]))
    # The cycles to a stretch of 3 have no curve at 0.03 /s to be copied.
    slower("VHB 4910 to a stretch of 2.5", vhb.only(c for c in vhb.curves if c.stretch.max() < 2.7))
    left_out("PolyJet, DM-50 left out", polyjet, "P=91.7")
    classically(polyjet, "P = 91.7")
    slower("PolyJet", polyjet)
    other_modes(treloar)
    other_modes(meunier)


if __name__ == "__main__":
    main()
