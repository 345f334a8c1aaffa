"""Errors of materials that were fitted to `umat example`, against the invented one behind it.

The synthetic curves here have no noise, and lie between the example's mixtures.
"""

import sys
from dataclasses import replace
from itertools import pairwise

import numpy as np

import umat
from umat.training import simulate
from umat.training.analyses import cycles
from umat.training.data.synthetic import MATERIAL, MIXTURES, RATES, STRAIN

if __name__ == "__main__":
    between = [{"P": (a + b) / 2} for a, b in pairwise(MIXTURES)]
    exact = cycles(umat.load_material(MATERIAL), between, RATES, 1 - STRAIN)
    curves = [replace(each.curve, stress=each.stress) for row in exact for each in row]
    for path in sys.argv[1:]:
        material = umat.load_material(path)
        errors = [each.nrmse for each in simulate(material, curves)]
        fitted = material.provenance["mean RMSE/range"]
        print(f"{path}: {fitted:.2%} on the fitted curves, {np.mean(errors):.2%} between mixtures")
