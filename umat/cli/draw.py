"""`umat draw`."""

import argparse
from pathlib import Path

from ..errors import InputError
from ..materials.draws import draw_materials
from ..materials.storage import save_material


def draw(parser: argparse.ArgumentParser) -> None:
    """Sample materials from the uncertainty of a fit.

    Simulate a part with each of them to get error bars on its response.
    """
    parser.add_argument("material", help="the name of a shipped material, or a .safetensors file")
    parser.add_argument(
        "-n", "--count", type=int, default=20, help="the number of materials (default: 20)"
    )
    parser.add_argument("--seed", type=int, default=0, help="the random seed (default: 0)")
    parser.add_argument(
        "-o", "--output", type=Path, required=True, help="the folder for the material files"
    )
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    # Files left from another call would pass for part of this one's sample.
    if earlier := next(arguments.output.glob("draw-*.safetensors"), None):
        raise InputError(
            f"{earlier}: this file is from an earlier draw. Remove those files, or name another "
            "folder"
        )
    draws = draw_materials(arguments.material, arguments.count, arguments.seed)
    digits = max(len(str(len(draws))), 2)
    names = [f"draw-{n:0{digits}}.safetensors" for n in range(1, len(draws) + 1)]
    for material, name in zip(draws, names):
        save_material(material, arguments.output / name)
    print(f"Wrote {' to '.join(dict.fromkeys([names[0], names[-1]]))} in {arguments.output}")
