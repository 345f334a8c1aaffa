"""`umat design`."""

import argparse
from pathlib import Path

from .run import add_output_arguments, no_rank_left_waiting


def design(parser: argparse.ArgumentParser) -> None:
    """Find the grading that meets the goals in a case file.

    This command also runs in parallel under mpirun.
    """
    parser.add_argument("case", type=Path, help="the case: a TOML file with a [design] table")
    add_output_arguments(parser)
    parser.set_defaults(run=_run)


def _run(given: argparse.Namespace) -> None:
    with no_rank_left_waiting():
        from ..design import run_design

        run_design(given.case, given.output, resume=given.resume, overwrite=given.overwrite)
