"""The equilibrium network: its stress, and what its softening remembers and dissipates."""

from ..jit.dual import chained
from ..laws.base import Energy, Softening, TwoInvariantEnergy
from ..maths import Number, maximum, minimum, where
from .scheme import NEARLY, from_rest, modulus
from .tensors import IDENTITY, Symmetric

# A point that is this close to its greatest energy has the tangent of further loading. That is the
# softer one, and so the one that decides stability, and rounding then has no say in the choice.
LOADING = 1 - 1e-10


class Equilibrium:
    """The network at an isochoric C. `before` is the greatest energy before this step."""

    def __init__(
        self, energy: Energy, softening: Softening | None, C: Symmetric, before: Number
    ) -> None:
        self._energy, self._softening, self._before = energy, softening, before
        self.I1, self._I2 = C.trace(), C.adjugate().trace()
        self.stress = IDENTITY.scaled(modulus(energy, self.I1))  # 2 dpsi/dC
        if isinstance(energy, TwoInvariantEnergy):
            alpha2 = chained(energy.alpha2, from_rest(self._I2))
            self.stress = self.stress.plus(alpha2, IDENTITY.scaled(self.I1).plus(-1.0, C))
        if softening:
            psi = self._psi()
            most = where(psi < LOADING * before, before, psi)
            self.stress = self.stress.scaled(chained(softening.factor, psi, most))

    def energies(self) -> tuple[Number, list[Number], list[Number]]:
        """What is stored; and with softening, the greatest energy and the step's dissipation."""
        psi, softening, before = self._psi(), self._softening, self._before
        if not softening:
            return psi, [], []
        most = maximum(before, psi)
        # At its greatest energy, the work done on the network is that energy.
        lost_before, lost = (peak - softening.stored(peak, peak) for peak in (before, most))
        return softening.stored(psi, most), [most], [where(psi > before, lost - lost_before, 0.0)]

    def _psi(self) -> Number:
        energy = self._energy
        psi = chained(energy.psi, minimum(from_rest(self.I1), NEARLY * energy.locking()))
        if isinstance(energy, TwoInvariantEnergy):
            return psi + chained(energy.psi2, from_rest(self._I2))
        return psi
