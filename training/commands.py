"""The arguments of the calibration commands. What they do is imported on use."""

import argparse
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from .fitting.settings import ENERGIES, FLOWS, PRESETS, SHIFTS, SOFTENINGS, Settings


def inspect(parser: argparse.ArgumentParser) -> None:
    """Show how a study's files or a case's part are read, or draft a study for a folder.

    Nothing is fitted or solved. A draft goes into the folder, under a name that is not taken.
    """
    parser.add_argument(
        "study", type=Path, metavar="PATH", help="a study or a case (TOML), or a folder of tests"
    )
    parser.add_argument(
        "-o", "--output", type=Path, help="a PNG for the picture, or a TOML file for the draft"
    )
    parser.set_defaults(run=_action("inspect", "inspecting"))


def fit(parser: argparse.ArgumentParser) -> None:
    """Fit a material to the curves of a study, and write a report beside it."""
    _add_model(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, help="a .safetensors file")
    parser.add_argument("--force", action="store_true", help="replace it even after a bad fit")
    parser.set_defaults(run=_action("fit"))


def crossval(parser: argparse.ArgumentParser) -> None:
    """Leave out one material or rate at a time, predict it, and rank the models.

    Each option of the model takes several values, parted by commas; all combinations are run.
    """
    _add_model(parser)
    parser.add_argument("--by", help="what is left out: material, rate, mode or curve")
    parser.add_argument("--hold", action="append", default=[], metavar="P=91.7", help="only this")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/crossval"))
    parser.set_defaults(run=_action("crossval"))


def analyse(parser: argparse.ArgumentParser) -> None:
    """Fit a study and draw the paper's analyses, or draw those of a material."""
    _add_model(parser, "a study's TOML file, or a material")
    parser.add_argument("-o", "--output", type=Path, default=Path("results/analyses"))
    parser.set_defaults(run=_action("analyse"))


def example(parser: argparse.ArgumentParser) -> None:
    """Write a study of synthetic curves, to try calibration on."""
    parser.add_argument("-o", "--output", type=Path, default=Path("results/synthetic"))
    parser.set_defaults(run=_action("example"))


def _add_model(parser: argparse.ArgumentParser, study: str = "a study's TOML file") -> None:
    def add(name: str, kind: Callable[[str], Any], text: str) -> None:
        def values(given: str) -> list[Any]:
            return [kind(part.strip().lower()) for part in given.split(",")]

        default = getattr(Settings, name)
        text += f" (default: {default})" if default is not None else ""
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=values, default=[default], help=text
        )

    parser.add_argument("study", type=Path, help=study)
    add("energy", str, ", ".join(ENERGIES))
    add("branch_energy", str, "the branches' energy, if not the same")
    add("flow", str, ", ".join(FLOWS))
    add("branches", int, "how many (default: 2, or 0 if the curves cannot show viscosity)")
    add("softening", str, f"{', '.join(SOFTENINGS)} (default: where repeated cycles call for it)")
    add("shift", str, f"{', '.join(SHIFTS)} (default: wlf, if the temperature T varies)")
    add("seed", int, "of the hidden layers' start")
    parser.add_argument("--preset", choices=PRESETS, default="default", help="paper: its Table 3")
    parser.add_argument("--iterations", type=int, help="the most in a stage; epochs for paper")
    parser.add_argument(
        "--no-chain-penalty", action="store_true", help="let Arruda-Boyce chains near locking"
    )


def _action(name: str, module: str = "actions") -> Callable[[argparse.Namespace], None]:
    def run(arguments: argparse.Namespace) -> None:
        getattr(import_module(f".{module}", __package__), name)(arguments)

    return run
