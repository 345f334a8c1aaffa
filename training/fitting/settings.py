"""The choices that a user can make about a fit."""

from dataclasses import dataclass

from umat.errors import InputError, unknown
from umat.materials.material import MAX_BRANCHES

BRANCH_ENERGIES = ("neo-hookean", "fung", "arruda-boyce", "yeoh", "gent", "node")
# A branch cannot depend on I2, so beside each energy that does stands the one for its branches.
IN_I2 = {"mooney-rivlin": "neo-hookean", "carroll": "neo-hookean", "polyconvex": "node"}
ENERGIES = (*BRANCH_ENERGIES, *IN_I2)
FLOWS = ("power", "bergstrom-boyce", "ellis", "generalized", "option-2", "option-5", "neural")
SHIFTS = ("wlf", "arrhenius", "table", "none")
SOFTENINGS = ("ogden-roxburgh", "none")
PRESETS = ("default", "paper")


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Which model is fitted, and how.

    Attributes:
        energy: The energy of the equilibrium network.
        branch_energy: The energy of the branches; by default the same, but for any I2.
        flow: The branches' flow law, or one of the pairs of Table 4.
        branches: How many; by default the fit chooses, and takes none if the curves cannot show
            viscosity.
        preset: `paper` takes the networks, the optimiser and the two stages of Table 3, and
            `node` in place of `polyconvex`.
        iterations: The most that any stage takes; for `paper` these are epochs.
        chain_penalty: Keep Arruda-Boyce chains away from locking.
        softening: By default it is taken if the curves reload, and call for it.
        shift: How the temperature T shifts the rates; by default `wlf`, if T varies and the curves
            bear that out. With `none`, T is a descriptor like any other. A `table` comes from
            small-strain moduli at several temperatures.
    """

    energy: str = "polyconvex"
    branch_energy: str | None = None
    flow: str = "neural"
    branches: int | None = None
    seed: int = 0
    preset: str = "default"
    iterations: int | None = None
    chain_penalty: bool = True
    softening: str | None = None
    shift: str | None = None

    def __post_init__(self) -> None:
        if self.preset == "paper" and self.energy == "polyconvex":
            object.__setattr__(self, "energy", "node")
        for kind, name, known in (
            ("energy", self.energy, ENERGIES),
            ("energy of a branch", self.spring, BRANCH_ENERGIES),
            ("softening", self.softening or "none", SOFTENINGS),
            ("shift", self.shift or "none", SHIFTS),
            ("flow", self.flow, FLOWS),
            ("preset", self.preset, PRESETS),
        ):
            if name not in known:
                raise InputError(unknown(kind, name, known))
        if not 0 <= (self.branches or 0) <= MAX_BRANCHES:
            raise InputError(f"branches must be from 0 to {MAX_BRANCHES}, not {self.branches}")
        if self.preset == "paper" and (self.energy in IN_I2 or self.softens or self.shifts):
            raise InputError("the paper's protocol has no I2, softening or shift")
        if self.seed < 0:
            raise InputError(f"the seed must not be negative, but is {self.seed}")
        if self.iterations is not None and self.iterations < 1:
            raise InputError(f"iterations must be at least 1, not {self.iterations}")

    @property
    def spring(self) -> str:
        """The energy of the branches."""
        return self.branch_energy or IN_I2.get(self.energy, self.energy)

    @property
    def softens(self) -> bool:
        return self.softening not in (None, "none")

    @property
    def shifts(self) -> bool:
        return self.shift not in (None, "none")

    def __str__(self) -> str:
        elastic = self.energy + f" with {self.softening}" * self.softens
        if self.branches == 0:
            return f"{elastic}, no branches"
        count = f"{self.branches} x " if self.branches else ""
        shift = f", {self.shift} shift" * self.shifts
        return f"{elastic} + {count}({self.spring}, {self.flow}){shift}"
