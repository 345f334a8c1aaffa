"""Synthetic studies, whose curves come from `umat.drive` and so owe nothing to the fitting code."""

from functools import cache

import pytest
from support import ROOT

from umat.training import read_study
from umat.training.data.synthetic import write_example


@pytest.fixture(scope="session")
def small_path(tmp_path_factory):
    directory = tmp_path_factory.mktemp("synthetic")
    return write_example(directory, mixtures=(100, 91.7, 81.9, 74.7), rates=(0.01, 0.5), rows=40)


@pytest.fixture(scope="session")
def small(small_path):
    return read_study(small_path)


@pytest.fixture(scope="session")
def fitted(small):
    """The default model."""
    from umat.training import fit

    return fit(small)


@pytest.fixture(scope="session")
def public():
    if not (data := ROOT.parent / "shared" / "data").is_dir():
        pytest.skip("the public test data is not in ../shared/data; see docs/materials.md")
    return data


@pytest.fixture(scope="session")
def public_study(public):
    """By name, and read once: the search for slack in real curves takes seconds."""
    return cache(lambda name: read_study(ROOT / "training" / "studies" / f"{name}.toml"))
