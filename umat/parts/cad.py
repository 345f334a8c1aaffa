"""STEP and STL files, and the .msh files that are beyond meshio, by way of Gmsh.

Gmsh runs in a process of its own: it crashes on some damaged files, and keeps global state that
the user's script may be relying on.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from ..errors import InputError
from .cells import MAX_CELLS
from .listing import Block, Listing

CAD_SUFFIXES = (".step", ".stp", ".stl")


def through_gmsh(path: Path, size: float = 0, reason: str = "it has to be meshed") -> Listing:
    """What Gmsh makes of a file. `reason` tells a user without Gmsh why it is needed."""
    script = Path(__file__).with_name("gmsh_script.py")
    with tempfile.TemporaryDirectory() as folder:
        # A copy, because Gmsh runs as a script any `.opt` file that lies beside its input.
        copy = shutil.copyfile(path, Path(folder, f"part{path.suffix.lower()}"))
        command = [sys.executable, "-P", str(script), str(copy), str(size), str(MAX_CELLS)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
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
