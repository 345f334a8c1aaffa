"""`umat draw`."""

import argparse
from pathlib import Path

from ..errors import InputError
from ..materials.draws import draw_materials
from ..materials.storage import save_material


def draw(parser: argparse.ArgumentParser) -> None:
    """Draw materials from a fitted one's uncertainty, to put a band on a part's response."""
    parser.add_argument("material", help="a shipped name or a .safetensors file")
    parser.add_argument("-n", "--count", type=int, default=20, help="how many (default: 20)")
    parser.add_argument("--seed", type=int, default=0, help="the same seed gives the same ones")
    parser.add_argument("-o", "--output", type=Path, required=True, help="a folder for the files")
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    # Files left from another call would pass for part of this one's sample.
    if earlier := next(arguments.output.glob("draw-*.safetensors"), None):
        raise InputError(
            f"{earlier}: is from an earlier draw; remove those, or name another folder"
        )
    draws = draw_materials(arguments.material, arguments.count, arguments.seed)
    digits = max(len(str(len(draws))), 2)
    names = [f"draw-{n:0{digits}}.safetensors" for n in range(1, len(draws) + 1)]
    for material, name in zip(draws, names):
        save_material(material, arguments.output / name)
    print(f"Wrote {' to '.join(dict.fromkeys([names[0], names[-1]]))} in {arguments.output}")
