"""The arguments of the calibration commands. What they do is imported on use."""

import argparse
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from .fitting.settings import ENERGIES, FLOWS, PRESETS, SHIFTS, SOFTENINGS, Settings


def inspect(parser: argparse.ArgumentParser) -> None:
    """Show how a study or a case is read, or draft a study for a folder of tests.

    Nothing is fitted or solved. A draft is saved in the folder, and never replaces a file.
    """
    parser.add_argument(
        "study", type=Path, metavar="PATH", help="a study, a case, or a folder of test files"
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        help="the PNG file for the picture (default: none for a study, and results/NAME.png for "
        "a case), or the TOML file for a draft",
    )
    parser.set_defaults(run=_action("inspect", "inspecting"))


def fit(parser: argparse.ArgumentParser) -> None:
    """Fit a material to the curves of a study, and write a report beside it."""
    _add_model(parser)
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="the .safetensors file to write"
    )
    parser.add_argument(
        "--force",
        action="store_true",
        help="replace an existing output file even if the fit is poor or interrupted",
    )
    parser.set_defaults(run=_action("fit"))


def crossval(parser: argparse.ArgumentParser) -> None:
    """Leave out one mixture or rate at a time, predict it, and rank the models.

    The options from --energy to --seed accept lists with commas. Every combination is fitted.
    """
    _add_model(parser)
    parser.add_argument(
        "--by",
        help="how to group the curves that are left out: material (the mixture), rate, mode "
        "or curve (default: the first of these that gives several groups)",
    )
    parser.add_argument(
        "--hold",
        action="append",
        default=[],
        metavar="P=91.7",
        help="leave out only this group, such as a mixture or a rate; may be repeated",
    )
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("results/crossval"),
        help="the folder for the scores (default: %(default)s)",
    )
    parser.set_defaults(run=_action("crossval"))


def analyse(parser: argparse.ArgumentParser) -> None:
    """Plot the laws, cycles and energies of a material.

    Given a study, this command fits it first, and also plots the loss landscape and the effect of
    the number of branches.
    """
    _add_model(parser, "a study's TOML file, a material file, or the name of a shipped material")
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("results/analyses"),
        help="the folder for the figures (default: %(default)s)",
    )
    parser.set_defaults(run=_action("analyse"))


def example(parser: argparse.ArgumentParser) -> None:
    """Write a study of synthetic curves, to try calibration on."""
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("results/synthetic"),
        help="the folder for the study (default: %(default)s)",
    )
    parser.set_defaults(run=_action("example"))


def _add_model(parser: argparse.ArgumentParser, study: str = "a study's TOML file") -> None:
    def add(name: str, kind: Callable[[str], Any], text: str) -> None:
        def values(given: str) -> list[Any]:
            try:
                return [kind(part.strip().lower()) for part in given.split(",")]
            except ValueError:
                raise argparse.ArgumentTypeError(f"'{given}' is not a whole number") from None

        default = getattr(Settings, name)
        text += f" (default: {default})" if default is not None else ""
        parser.add_argument(
            f"--{name.replace('_', '-')}", type=values, default=[default], help=text
        )

    parser.add_argument("study", type=Path, help=study)
    add("energy", str, f"the energy of the equilibrium network: {', '.join(ENERGIES)}")
    add(
        "branch_energy",
        str,
        "the energy of the viscous branches (default: the same as --energy, or a law in I1 alone "
        "if that depends on I2)",
    )
    add("flow", str, f"the flow rule of the branches: {', '.join(FLOWS)}")
    add("branches", int, "the number of viscous branches (default: the fit chooses)")
    add(
        "softening",
        str,
        f"the Mullins effect: {', '.join(SOFTENINGS)} (default: fitted if repeated cycles show it)",
    )
    add(
        "shift",
        str,
        f"the temperature shift: {', '.join(SHIFTS)} (default: wlf if the temperature T varies)",
    )
    add("seed", int, "the random seed for the initial weights")
    parser.add_argument(
        "--preset",
        choices=PRESETS,
        default="default",
        help="'paper' uses the networks and the optimiser of Garcia-Avila et al. (2026), Table "
        "3. It is far slower, and gives no error band",
    )
    parser.add_argument(
        "--iterations",
        type=int,
        help="the largest number of iterations in each stage (default: 150), or of epochs with "
        "--preset paper",
    )
    parser.add_argument(
        "--no-chain-penalty",
        action="store_true",
        help="remove the penalty that keeps Arruda-Boyce chains away from locking",
    )


def _action(name: str, module: str = "actions") -> Callable[[argparse.Namespace], None]:
    def run(arguments: argparse.Namespace) -> None:
        getattr(import_module(f".{module}", __package__), name)(arguments)

    return run
