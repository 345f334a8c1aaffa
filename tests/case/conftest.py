import shutil

import pytest
from support import DATA, VERIFICATION

from umat.case import run_case


@pytest.fixture
def write(tmp_path):
    """Write the frozen case, beside its material and the test meshes, with passages replaced."""
    shutil.copytree(DATA / "meshes", tmp_path, dirs_exist_ok=True)
    shutil.copy(VERIFICATION, tmp_path)
    frozen = (DATA / "case-format-1" / "case.toml").read_text().replace("../reference/", "")

    def write(changes=None, extra=""):
        text = frozen
        for old, new in (changes or {}).items():
            assert text.count(old) == 1, old
            text = text.replace(old, new)
        # The picture takes longer than these solves, so only tests that look at it have one.
        extra += "" if "[output]" in extra else "\n[output]\nplot = false"
        (tmp_path / "case.toml").write_text(f"{text}\n{extra}")
        return tmp_path / "case.toml"

    return write


@pytest.fixture
def run(write, tmp_path):
    """Run that case in this process."""

    def run(changes=None, extra="", **options):
        return run_case(write(changes, extra), tmp_path / "out", **options or {"overwrite": True})

    return run
