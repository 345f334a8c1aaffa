"""Synthetic tests as a machine records them, from a one-dimensional model of their own."""

from dataclasses import dataclass

import numpy as np

from umat.training import Curve
from umat.training.data.cleaning import KINDS, cleaned


def rubber(strain, way):
    stretch = 1 + way * strain
    return way * (stretch - stretch**-2.0)


def ordinary(random, way, reach):
    """The load against the strain, both positive, of a rubber that stiffens or a plastic."""
    stiffening, knee, share = random.uniform(0, 1.2), random.uniform(0.05, 0.3), random.random()
    quick = 3 * share * (share > 0.5) * knee * reach
    return lambda e: (
        rubber(e, way) * np.exp(stiffening * (e / reach) ** 2)
        - quick * np.expm1(-e / (knee * reach))
    )


def j_shaped(random, way, reach):
    """The same for tissue, knitted fabric or a gel near locking."""
    b, power, share = random.uniform(2, 9), random.uniform(1.3, 4), random.uniform(0.01, 0.3)
    laws = [
        lambda e: np.expm1(b * e / reach),
        lambda e: rubber(e, way) * np.exp(b / 2 * (e / reach) ** 2),
        lambda e: (e / reach) ** power,
        lambda e: share * e / reach + (e / reach) ** (power + 1),
        lambda e: rubber(e, way) / (1 - (1 - share / 2) * (e / reach) ** 2),
        lambda e: (1 + way * e) ** (way * 2 * b) - (1 + way * e) ** (-way * b),
    ]
    return laws[random.integers(len(laws))]


@dataclass
class Rig:
    """A seeded test: its direction, its greatest strain, its rows and its noise."""

    seed: int

    def __post_init__(self):
        self.random = random = np.random.default_rng(self.seed)
        self.way = random.choice([-1, 1])
        self.reach = random.uniform(0.2, 0.65) if self.way < 0 else random.uniform(0.3, 3)
        self.rows = int(random.choice([40, 120, 400, 3000]))
        self.noise = random.choice([0, 5e-4, 2e-3, 5e-3])

    def record(self, time, travel, load):
        """The curve, cleaned, of a record with noise in both columns."""
        load = load + self.noise * load.max() * self.random.normal(size=len(load))
        jitter = 0.1 * self.noise * self.reach * self.random.normal(size=len(load))
        curve = Curve("synthetic", time + 1e-9, 1 + self.way * (travel + jitter), self.way * load)
        return cleaned(curve, range(len(time)), KINDS)

    def cycles(self, count, rest=0.0):
        """Time and travel, with a rest at the start of each later cycle."""
        time = np.linspace(0, count * (2 + rest) - rest, 2 * count * self.rows + 1)
        return time, self.reach * (1 - np.abs(time % (2 + rest) - 1)).clip(0)

    def viscous(self, time, travel, law, attached):
        """The load and the specimen's own strain, with a Maxwell element beside the law."""
        size = self.random.uniform(0.5, 3) * law(0.2 * self.reach) / (0.2 * self.reach)
        kept = np.exp(-time[1] / self.random.uniform(0.2, 2))
        strains = np.linspace(0, self.reach, 2000)
        instant = law(strains) + size * strains
        flowed, own, load = 0.0, travel.copy(), np.zeros(len(time))
        for n, strain in enumerate(travel):
            if not attached:
                own[n] = max(strain, np.interp(size * flowed, instant, strains))
            load[n] = np.interp(own[n], strains, instant) - size * flowed
            flowed += (1 - kept) * (own[n] - flowed)
        return load, own


def with_toe(travel, zero, half):
    """The specimen's strain, if it comes into contact over twice `half` around `zero`."""
    beyond = travel - zero
    return np.where(beyond < half, (beyond + half).clip(0) ** 2 / (4 * half + 1e-12), beyond)


def cuts(curve):
    return {cut.key for cut in curve.record.cuts} if curve.record else set()
