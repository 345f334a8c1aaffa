"""Whether a material is physically admissible throughout its valid range."""

import numpy as np

from ..errors import InputError
from ..laws.base import Law
from ..laws.networks import NeuralOde
from ..laws.parameters import bind, check_limits, networks
from .material import Material, Values


def check_admissible(material: Material) -> None:
    """Refuse parameters beyond their limits, a NODE that is not monotone, and negative flow.

    Networks are sampled over the valid compositions, to twice the inputs that they were fitted to.
    """
    Z = _compositions(material)
    count = len(material.branches)
    places = ["equilibrium", *(f"branches[{n // 2 + 1}]" for n in range(2 * count))]
    places += [place for place in ("softening", "shift") if getattr(material, place)]
    for place, law in zip(places, material.laws):
        try:
            check_limits(law, Z)
            _check_networks(law, Z)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None


def is_admissible(material: Material) -> bool:
    try:
        with np.errstate(all="ignore"):
            check_admissible(material)
    except InputError:
        return False
    return True


def _compositions(material: Material) -> Values:
    """A column of compositions: an even spread over each range, and the points of every table."""
    tables = material.tables
    count = 17 if len(material.descriptors) < 2 else 65
    count += sum(len(table.points) for table in tables)
    generator = np.random.default_rng(0)
    Z: Values = {}
    for name, (low, high) in material.descriptors.items():
        points = [x for table in tables if table.descriptor == name for x in table.points]
        values = np.r_[np.clip(points, low, high), np.linspace(low, high, count - len(points))]
        Z[name] = values[generator.permutation(count), None]
    return Z


def _check_networks(law: Law, Z: Values) -> None:
    for name, network in networks(law).items():
        steps = 100 if len(network.inputs) == 1 else 12
        axes = [x.at(np.linspace(0, x.feature(2 * x.reach), steps)) for x in network.inputs]
        inputs = [grid.ravel() for grid in np.meshgrid(*axes)]
        values = getattr(bind(law, Z), name)(*inputs)
        if not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(f"{law.name}: the network {name} is negative or not finite in places")
        if isinstance(network, NeuralOde) and (np.diff(values * inputs[0]) < 0).any():
            raise InputError(
                f"{law.name}: the energy is not polyconvex: alpha falls as I1 rises, because the "
                "Euler steps of its NODE are not monotone"
            )
