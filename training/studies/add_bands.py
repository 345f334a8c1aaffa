"""Give shipped materials the uncertainty of the default fit of their studies.

Their laws stay as they were released, since cases and checkpoints name them.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

import umat
from umat.materials.draws import uncertainty_of, variants
from umat.materials.numbers import numbers
from umat.materials.storage import SHIPPED
from umat.training import Settings, fit, read_study


def add_band(name: str) -> None:
    shipped, study = umat.load_material(name), read_study(Path(__file__).with_name(f"{name}.toml"))
    fitted = fit(study, Settings(energy="node", branches=len(shipped.branches))).material
    drawn, own = [numbers(variant) for variant in variants(fitted)], numbers(shipped)
    columns = {key: np.array([each[key] for each in drawn]) for key in own}
    differing = {key: values for key, values in columns.items() if (values != own[key]).any()}
    uncertainty = replace(uncertainty_of(fitted), laws=shipped.laws, variants=differing)
    umat.save_material(replace(shipped, uncertainty=uncertainty), SHIPPED / f"{name}.safetensors")


if __name__ == "__main__":
    for name in sys.argv[1:]:
        add_band(name)
