"""What makes a run the same run, in terms that do not depend on the number of ranks."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import PurePath
from typing import Any

from mpi4py import MPI

import dolfinx
import numpy as np

from ..arrays import Array
from ..fem import Simulation
from ..fem.loads import Instant
from .nodes import Nodes, descriptors

# A digest for what is exact, and sums over the mesh for what rounding may change.
type Identity = dict[str, str | list[float]]

_OF_A_LOAD = ("name", "amounts", "_tool", "_friction")


def identify(simulation: Simulation, inputs: Mapping[str, Any]) -> Identity:
    """Collective."""
    part, given = simulation.part, simulation.fields()
    mesh, nodes = part.mesh, Nodes(simulation.u.function_space)
    # Uneven weights tell apart meshes that differ only in how they number their cells and nodes.
    numbers = mesh.topology.original_cell_index[: len(nodes.cells), None]
    weights = 1 + np.sin(numbers + np.arange(nodes.cells.shape[1]) ** 2)[..., None] / 2

    # A place is rounded at the scale of the part, even if it is the origin.
    reach = mesh.comm.allreduce(abs(nodes.X).max(initial=0), MPI.MAX)

    def total(values: Array, scale: float = reach) -> list[float]:
        """The sum of each column, and last the size against which to compare them."""
        sums = np.r_[np.nansum(values, axis=0), np.nansum(abs(values) + scale)]
        return mesh.comm.allreduce(sums).tolist()

    identity: Identity = {"the mesh": total((weights * nodes.X[nodes.cells]).sum(axis=1))}
    for dim, kind, named in ((2, "boundary", part.boundaries), (3, "region", part.regions)):
        mesh.topology.create_connectivity(dim, 3)
        for name, entities in named.items():
            own = entities[entities < mesh.topology.index_map(dim).size_local]
            identity[f"the {kind} '{name}'"] = total(dolfinx.mesh.compute_midpoints(mesh, dim, own))
    for name in descriptors(given):
        weighted = (weights * nodes.by_cell(given[name])).sum(axis=1)
        identity[f"the composition {name}"] = total(weighted, scale=0)
    for number, support in enumerate(simulation._supports.all, 1):
        X, history = simulation._supports.X[support.nodes], support.histories[0]
        farthest = Instant(history.time[abs(history.values).argmax()])
        identity[f"support {number}"] = total(np.c_[X, support.motion(X, farthest)])
    for name, value in {**_definition(simulation), **inputs}.items():
        text = json.dumps(value, default=_plain, sort_keys=True)
        identity[name] = hashlib.sha256(text.encode()).hexdigest()
    return identity


def _definition(simulation: Simulation) -> dict[str, Any]:
    """What a simulation was told, in so far as every rank knows it."""
    groups = simulation._points.groups
    supports = [
        (held.name, [*held.components], held.histories) for held in simulation._supports.all
    ]
    loads = [
        (type(load).__name__, load.histories, [getattr(load, key, None) for key in _OF_A_LOAD])
        for load in simulation._loads
    ]
    return {
        "the material": [(g.material.laws, g.material.stress_unit, g.bulk_modulus) for g in groups],
        "the stress unit": simulation._points.stress_unit,
        "the loads": [supports, loads],
        "the probes": [(probe.name, probe._at) for probe in simulation._probes],
        "the time stepping": simulation._stepping,
    }


def differences(old: Identity, new: Identity) -> list[str]:
    """The names of what has changed."""
    return [name for name in old | new if not _same(old.get(name, ""), new.get(name, ""))]


def _same(old: str | list[float], new: str | list[float]) -> bool:
    if isinstance(old, str) or isinstance(new, str):
        return old == new
    return np.allclose(old[:-1], new[:-1], rtol=0, atol=1e-11 * old[-1])


def _plain(value: Any) -> Any:
    """What JSON can hold of an object: its kind and its public data, but not where it lives."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, PurePath):
        return str(value)
    names = (
        [f.name for f in fields(value)] if is_dataclass(value) else getattr(value, "__dict__", ())
    )
    public = {name: getattr(value, name) for name in names if not name.startswith("_")}
    return [getattr(value, "__name__", type(value).__name__), public]
