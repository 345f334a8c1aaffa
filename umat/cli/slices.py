"""`umat slices`."""

import argparse
from pathlib import Path
from typing import Any

from .run import no_rank_left_waiting


def slices(parser: argparse.ArgumentParser) -> None:
    """Write a case's part and composition as dithered PNG slices for a voxel printer."""
    add = parser.add_argument
    add("case", type=Path, help="a .toml file")
    add("-o", "--output", type=Path, metavar="DIR", help="by default results/NAME-slices")
    add(
        "--voxel",
        type=float,
        nargs=3,
        required=True,
        metavar=("X", "Y", "Z"),
        help="in mm: 0.0423 0.0847 0.027 is 600 by 300 dpi, with layers of 27 µm",
    )
    lists: dict[str, Any] = {"nargs": "+", "action": "extend", "default": []}
    add(
        "--resin",
        **lists,
        metavar="COLOUR=VALUE",
        help="each resin's colour, and the descriptor's value in it; by default '#00aeef=100' "
        "(soft) and '#ec008c=0' (stiff)",
    )
    add(
        "--fill",
        **lists,
        metavar="REGION=COLOUR",
        help="the colour of a region whose material lacks the descriptor; 'none' leaves it empty",
    )
    add("--descriptor", metavar="NAME", help="the one to print; by default P, or the only one")
    add("--overwrite", action="store_true", help="replace the printing that is in DIR")
    parser.set_defaults(run=_write)


def _write(arguments: argparse.Namespace) -> None:
    with no_rank_left_waiting():
        from mpi4py import MPI

        from ..parallel import on_root
        from ..printing.job import write_slices

        on_root(
            MPI.COMM_WORLD,
            lambda: write_slices(
                arguments.case,
                arguments.output or Path("results", f"{arguments.case.stem}-slices"),
                arguments.voxel,
                descriptor=arguments.descriptor,
                resins=arguments.resin,
                fills=arguments.fill,
                overwrite=arguments.overwrite,
            ),
        )
