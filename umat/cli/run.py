"""`umat run`."""

import argparse
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import UmatError


def run(parser: argparse.ArgumentParser) -> None:
    """Simulate the part that a case file describes.

    This command also runs in parallel under mpirun.
    """
    parser.add_argument("case", type=Path, help="the case, as a TOML file")
    add_output_arguments(parser)
    parser.set_defaults(run=lambda arguments: run_file(arguments.case, arguments))


def add_output_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="DIR",
        help="the folder for the results (default: results/NAME)",
    )
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--resume", action="store_true", help="continue from the last checkpoint")
    either.add_argument(
        "--overwrite", action="store_true", help="replace the results that are in DIR"
    )


def run_file(case: Path, arguments: argparse.Namespace) -> None:
    with no_rank_left_waiting():
        from ..case import run_case

        run_case(case, arguments.output, resume=arguments.resume, overwrite=arguments.overwrite)


@contextmanager
def no_rank_left_waiting() -> Iterator[None]:
    """End every rank if one fails in a way that nobody foresaw, such as by lack of memory."""
    from mpi4py import MPI

    try:
        yield
    except (UmatError, ModuleNotFoundError):
        raise
    except Exception:
        if MPI.COMM_WORLD.size > 1:
            traceback.print_exc()
            MPI.COMM_WORLD.Abort(1)
        raise
