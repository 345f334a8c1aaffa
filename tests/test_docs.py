"""The manual's examples run, its links lead somewhere, and the package is complete."""

import re
import tomllib

import pytest
from support import ROOT, python

import umat
from umat.cli import _parser

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


@pytest.mark.parametrize("page", ["README.md", "docs/plugin.md"])
def test_python_examples_run_without_torch(page, tmp_path):
    examples = blocks(page, "python")
    script = "\n".join([*examples, "import sys; assert 'torch' not in sys.modules"])
    result = python("-c", script, cwd=tmp_path)
    assert examples and result.returncode == 0, result.stderr


def test_a_first_simulation_takes_at_most_15_lines():
    assert len(blocks("README.md", "python")[0].splitlines()) <= 15


def test_the_typed_material_loads(tmp_path):
    (tmp_path / "m.toml").write_text(blocks("docs/formats.md", "toml")[0])
    assert umat.load_material(tmp_path / "m.toml").fitted["rate"] == (0.001, 0.1)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:|#)([^)#]+)", page.read_text())
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_every_page_is_in_the_table_of_the_readme():
    readme = PAGES[0].read_text()
    assert not [page.name for page in PAGES[1:] if f"](docs/{page.name}) |" not in readme]


def test_every_option_of_every_command_has_help():
    (commands,) = _parser()._subparsers._group_actions
    for name, command in commands.choices.items():
        assert all(action.help for action in command._actions), name
        assert command.format_help()


def test_every_package_is_listed_for_the_wheel():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([name, *path.parent.relative_to(ROOT / folder).parts])
        for name, folder in settings["package-dir"].items()
        for path in (ROOT / folder).rglob("__init__.py")
    }
    assert found == set(settings["packages"])
