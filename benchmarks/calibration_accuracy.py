"""Errors on curves that a fit has not seen, with the default settings and three seeds.

All rows but the synthetic ones need the public data; docs/materials.md says where it goes.
"""

import tempfile
from pathlib import Path

import numpy as np

from umat.training import Settings, Study, crossval, fit, read_study, simulate
from umat.training.data.synthetic import write_example

ROOT = Path(__file__).resolve().parents[1]
SEEDS = [Settings(seed=seed) for seed in range(3)]


def report(title: str, errors: list[float]) -> None:
    each = ", ".join(f"{error:.2%}" for error in errors)
    print(f"{title:<58}{np.mean(errors):7.2%}   ({each})", flush=True)


def left_out(title: str, study: Study, *hold: str) -> None:
    scores = [crossval(study, [settings], hold=hold) for settings in SEEDS]
    report(title, [float(np.mean([score.nrmse for score in own])) for own in scores])


def fitted(title: str, study: Study) -> None:
    report(title, [fit(study, settings).nrmse for settings in SEEDS])


def other_modes(study: Study) -> None:
    modes = study.groups("mode")
    materials = [fit(study.only(modes["uniaxial"]), settings).material for settings in SEEDS]
    for mode, curves in modes.items():
        errors = [simulate(material, curves)[0].nrmse for material in materials]
        report(f"Treloar, fitted in uniaxial tension: {mode}", errors)


def main() -> None:
    print(f"{'mean over curves of RMSE/range':<58}{'mean':>7}   (seeds 0, 1, 2)")
    with tempfile.TemporaryDirectory() as directory:
        synthetic = read_study(write_example(directory))
    for P in (91.7, 81.9, 74.7):
        left_out(f"Synthetic family, P = {P} left out", synthetic, f"P={P}")
    if not (ROOT.parent / "shared" / "data").is_dir():
        print("The public data is absent, so the other rows are skipped.")
        return
    names = ("ecoflex-00-10", "vhb4910", "agilus-vero", "treloar")
    ecoflex, vhb, polyjet, treloar = (
        read_study(ROOT / f"training/studies/{n}.toml") for n in names
    )
    left_out("Ecoflex 00-10, each thinner level left out", ecoflex)
    left_out("VHB 4910, 0.03 /s left out", vhb, "0.03")
    # Specimens at one rate disagree, and no prediction can do much better than this.
    fitted("VHB 4910, 0.03 /s fitted by itself", vhb.only(vhb.groups("rate")["0.03 /s"]))
    fitted("PolyJet, all fitted", polyjet)
    left_out("PolyJet, DM-50 left out", polyjet, "P=91.7")
    other_modes(treloar)


if __name__ == "__main__":
    main()
