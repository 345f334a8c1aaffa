"""MkDocs hooks: the front page, the API reference, and mathematics that needs no script."""

import html
import logging
import re
import shutil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from latex2mathml.converter import convert
from mkdocs.plugins import event_priority
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent
MODULES = ("", ".laws", ".maths", ".parts", ".fem", ".case", ".design", ".training")
FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)
API = """\
# API reference

This page is made from the docstrings of the public names, which keep working in later releases.
[The Python interface](plugin.md) shows them in use.
"""

log = logging.getLogger("mkdocs.hooks")
installed = TemporaryDirectory()


@event_priority(100)  # before mkdocstrings reads its paths
def on_config(config: Any) -> None:
    """Lay the source out as it is installed, where `training/` is `umat.training`."""
    package = Path(installed.name, "umat")
    for source, copy in ((ROOT / "umat", package), (ROOT / "training", package / "training")):
        shutil.copytree(source, copy, dirs_exist_ok=True)
    config.plugins["mkdocstrings"].config.handlers["python"]["paths"] = [installed.name]


def on_files(files: Files, config: Any) -> None:
    readme = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=readme))
    files.append(File.generated(config, "LICENSE", abs_src_path=str(ROOT / "LICENSE")))
    files.append(File.generated(config, "api.md", content=_reference()))


def on_page_markdown(markdown: str, **_: Any) -> str:
    return markdown.replace("](../README.md", "](index.md")


def on_page_content(content: str, page: Any, **_: Any) -> str:
    """Turn each formula into MathML, which browsers render by themselves."""

    def render(found: re.Match[str]) -> str:
        formula = html.unescape(found[2])
        markup = convert(formula, display="block" if found[1] == "div" else "inline")
        if "\\" in markup:
            log.warning(f"{page.file.src_uri}: unknown command in the formula {formula}")
        return markup

    return FORMULA.sub(render, content)


def _reference() -> str:
    """A section for each public module, with the members that the list of public names has."""
    listed = (ROOT / "tests" / "data" / "public-names.txt").read_text(encoding="utf-8")
    names = sorted({line.partition("(")[0] for line in listed.splitlines()})

    def within(parent: str) -> list[str]:
        return [name.rpartition(".")[2] for name in names if name.rpartition(".")[0] == parent]

    parts = [API]
    for module in (f"umat{suffix}" for suffix in MODULES):
        parts.append(f"::: {module}\n    options: {{heading_level: 2, members: false}}\n")
        for name in (f"{module}.{member}" for member in within(module)):
            parts.append(f"::: {name}\n    options: {{members: {within(name) or 'false'}}}\n")
    return "\n".join(parts)
