"""`umat demo`.

A demo is any case file or script in this folder, described by its first comment or its docstring.
A script is run as `__main__` with `-o DIR`, and `--resume` or `--overwrite` if they were given.
A case names a mesh as `../meshes/NAME`, which holds in the checkout and once installed alike.
"""

import argparse
import runpy
import sys
from pathlib import Path

from umat.cli.run import add_output_arguments, no_rank_left_waiting, run_file
from umat.errors import InputError, unknown

DEFAULT = "twist"


def demo(parser: argparse.ArgumentParser) -> None:
    """Run one of the example simulations.

    This command also runs in parallel under mpirun.
    """
    parser.add_argument(
        "name", nargs="?", default=DEFAULT, help=f"the demo to run (default: {DEFAULT})"
    )
    parser.add_argument(
        "--list", action="store_true", help="list the demos, and say where their files are"
    )
    add_output_arguments(parser)
    parser.set_defaults(run=_run)


def _demos() -> dict[str, Path]:
    folder = Path(__file__).parent
    files = sorted([*folder.glob("*.toml"), *folder.glob("[!_]*.py")])
    return {file.stem.replace("_", "-"): file for file in files if file != Path(__file__)}


def _run(arguments: argparse.Namespace) -> None:
    demos, name = _demos(), arguments.name.replace("_", "-")
    if arguments.list:
        width = max(map(len, demos))
        for name, file in demos.items():
            summary = file.read_text(encoding="utf-8").partition("\n")[0].strip('#" ')
            print(f"{name:{width}}  {summary}")
        print(f"\nTheir files, to copy and change, are in {Path(__file__).parent}")
        return
    if name not in demos:
        raise InputError(unknown("demo", name, demos))
    arguments.output = arguments.output or Path("results", name)
    if demos[name].suffix == ".toml":
        run_file(demos[name], arguments)
        return
    flags = [f"--{flag}" for flag in ("resume", "overwrite") if getattr(arguments, flag)]
    sys.argv = [str(demos[name]), "-o", str(arguments.output), *flags]
    with no_rank_left_waiting():
        runpy.run_module(f"{__package__}.{demos[name].stem}", run_name="__main__")
