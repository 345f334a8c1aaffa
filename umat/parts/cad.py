"""STEP and STL files, and the .msh files that are beyond meshio, by way of Gmsh.

Gmsh runs in a process of its own: it crashes on some damaged files, and keeps global state that
the user's script may be relying on.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..files import read_text
from .cells import MAX_CELLS
from .listing import Block, Listing

CAD_SUFFIXES = (".step", ".stp", ".stl")
PATIENCE = 1800  # seconds


def mesh_bodies(paths: Sequence[Path], scale: float, size: float | None) -> Listing:
    """Tetrahedra about `size` mm across, in the files' unit, of which `scale` makes mm."""
    path = paths[0]
    try:
        if len(paths) > 1:
            raise InputError("give one file")
        if size is None or not 0 < size < np.inf:
            raise InputError("to mesh it, give `size`: how many mm a cell should be across")
        if path.suffix.lower() != ".stl" and scale != 1:
            raise InputError("a STEP file states its own length unit, so leave `unit` out")
        return through_gmsh(path, size / scale)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def through_gmsh(path: Path, size: float = 0, reason: str = "it has to be meshed") -> Listing:
    """What Gmsh makes of a file. `reason` tells a user without Gmsh why it is needed."""
    script = Path(__file__).with_name("gmsh_script.py")
    with tempfile.TemporaryDirectory() as folder:
        # A copy, because Gmsh runs as a script any `.opt` file that lies beside its input.
        copy = shutil.copyfile(path, Path(folder, f"part{path.suffix.lower()}"))
        if copy.suffix == ".stl":
            _tidy_stl(copy)
        command = [sys.executable, "-P", str(script), str(copy), str(size), str(MAX_CELLS)]
        try:
            done = subprocess.run(command, capture_output=True, errors="replace", timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            raise InputError(f"Gmsh has not finished it in {PATIENCE // 60} minutes") from None
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or ["it crashed"])[-1]
            cause = cause.replace(str(copy), path.name)
            if cause.startswith("no Gmsh: "):
                raise InputError(
                    f"{reason}, which takes Gmsh, and that does not load ({cause[9:]}). Install "
                    "dolfinx-umat with the extra [cad], and the libraries that Gmsh links to (on "
                    "Debian: libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1)"
                )
            raise InputError(f"Gmsh cannot make a solid mesh of it: {cause}")
        index = json.loads(Path(folder, "index.json").read_text())
        with np.load(Path(folder, "arrays.npz")) as arrays:

            def load(keys: dict[str, str]) -> dict[str, np.ndarray]:
                return {name: arrays[key] for name, key in keys.items()}

            blocks = [
                Block(kind, arrays[nodes], load(groups), load(fields))
                for kind, nodes, groups, fields in index["blocks"]
            ]
            return Listing(arrays[index["points"]], blocks, node_fields=load(index["fields"]))


def _tidy_stl(copy: Path) -> None:
    """Refuse a file that is cut short, and leave a text one in the only encoding Gmsh reads."""
    size = copy.stat().st_size
    with copy.open("rb") as file:
        if size == 84 + 50 * int.from_bytes(file.read(84)[80:], "little"):  # a whole binary one
            return
    text = ""
    with suppress(InputError):
        text = read_text(copy, size)
    if "endsolid" not in text[-1000:].lower():
        raise InputError("it is cut short, or not an STL file")
    copy.write_text(text, encoding="utf-8")
