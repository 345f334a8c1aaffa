"""Gmsh, in a process of its own.

It crashes on some damaged files, and keeps global state that the user's script may be relying on.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..listing import Block, Listing

PATIENCE = 1800  # seconds


class GmshError(InputError):
    """Gmsh ran, and failed."""


def run_gmsh(
    task: str, name: str, content: bytes, *numbers: float, reason: str = "it has to be meshed"
) -> dict[str, NDArray]:
    """The arrays that a task of `gmsh_script.py` makes of the content of a file of that name.

    `reason` tells a user without Gmsh why it is needed.
    """
    script = Path(__file__).with_name("gmsh_script.py")
    with tempfile.TemporaryDirectory() as folder:
        # A copy, because Gmsh runs as a script any `.opt` file that lies beside its input.
        copy = Path(folder, f"part{Path(name).suffix.lower()}")
        copy.write_bytes(content)
        command = [sys.executable, "-P", str(script), task, str(copy), *map(str, numbers)]
        try:
            done = subprocess.run(command, capture_output=True, errors="replace", timeout=PATIENCE)
        except subprocess.TimeoutExpired:
            raise InputError(f"Gmsh has not finished it in {PATIENCE // 60} minutes") from None
        if done.returncode:
            cause = (done.stderr.strip().splitlines() or ["it crashed"])[-1]
            if cause.startswith("no Gmsh: "):
                raise InputError(
                    f"{reason}, which needs Gmsh, but Gmsh does not load ({cause[9:]}). Install "
                    "dolfinx-umat with the extra [cad], and the libraries that Gmsh links to (on "
                    "Debian: libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libgomp1)"
                )
            cause = cause.replace(str(copy), name)
            raise GmshError(f"Gmsh cannot make a solid mesh of it: {cause}")
        with np.load(Path(folder, "arrays.npz")) as arrays:
            return dict(arrays)


def as_listing(arrays: dict[str, NDArray]) -> Listing:
    """The mesh that the tasks `convert` and `generate` leave."""
    index = json.loads(arrays["index"].item())

    def load(keys: dict[str, str]) -> dict[str, NDArray]:
        return {name: arrays[key] for name, key in keys.items()}

    blocks = [
        Block(kind, arrays[nodes], load(groups), load(fields))
        for kind, nodes, groups, fields in index["blocks"]
    ]
    return Listing(arrays[index["points"]], blocks, node_fields=load(index["fields"]))
