"""The choices that a user can make about a fit."""

from dataclasses import dataclass

from umat.errors import InputError, unknown

ENERGIES = ("neo-hookean", "fung", "arruda-boyce", "node")
FLOWS = ("power", "bergstrom-boyce", "generalized", "option-2", "option-5", "neural")
PRESETS = ("default", "paper")
MOST_BRANCHES = 16


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Which model is fitted, and how.

    Attributes:
        energy: The energy of the equilibrium network.
        branch_energy: The energy of the branches; by default the same.
        flow: The branches' flow law, or one of the pairs of Table 4.
        branches: How many; by default the fit chooses, and takes none if the curves cannot show
            viscosity.
        preset: `paper` takes the networks, the optimiser and the two stages of Table 3.
        iterations: The most that any stage takes; for `paper` these are epochs.
        chain_penalty: Keep Arruda-Boyce chains away from locking.
    """

    energy: str = "node"
    branch_energy: str | None = None
    flow: str = "neural"
    branches: int | None = None
    seed: int = 0
    preset: str = "default"
    iterations: int | None = None
    chain_penalty: bool = True

    def __post_init__(self) -> None:
        for kind, name, known in (
            ("energy", self.energy, ENERGIES),
            ("energy", self.branch_energy or self.energy, ENERGIES),
            ("flow", self.flow, FLOWS),
            ("preset", self.preset, PRESETS),
        ):
            if name not in known:
                raise InputError(unknown(kind, name, known))
        if not 0 <= (self.branches or 0) <= MOST_BRANCHES:
            raise InputError(f"branches must be from 0 to {MOST_BRANCHES}, not {self.branches}")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}")
        if self.iterations is not None and self.iterations < 1:
            raise InputError(f"iterations must be at least 1, not {self.iterations}")

    def __str__(self) -> str:
        if self.branches == 0:
            return f"{self.energy}, no branches"
        count = f"{self.branches} x " if self.branches else ""
        return f"{self.energy} + {count}({self.branch_energy or self.energy}, {self.flow})"
