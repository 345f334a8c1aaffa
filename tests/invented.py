"""Invented materials with seeded random networks, which stand for fitted ones."""

import numpy as np

import umat
from umat.laws import ArrudaBoyce, Fung, LogTable, NeoHookean, Power
from umat.laws.energies import Node
from umat.laws.flows import Generalized, Neural
from umat.laws.networks import Input, Network, NeuralOde

RANGES = {"P": (63.8, 100.0)}


def network(seed, inputs=(), output="softplus", scale=1.0, ranges=RANGES, skip=0.5):
    generator = np.random.default_rng(seed)
    sizes = [len(inputs) + len(ranges), 6, 5, 1]
    layers = [
        (generator.normal(size=(sizes[n + 1], sizes[n])) / 2, generator.normal(size=sizes[n + 1]))
        for n in range(3)
    ]
    return Network(layers, np.full(sizes[0], skip), inputs, ranges, output, scale)


def node(seed, ranges=RANGES):
    growth = NeuralOde(network(seed, [Input(0.5, 3.0)], "linear", ranges=ranges))
    return Node(growth=growth, offset=network(seed + 1, ranges=ranges), sigma_ref=0.05)


def neural(ranges=RANGES):
    flow = Neural(phi=network(5, [Input(0.05, 1.0), Input(0.1, 3.0)], ranges=ranges, skip=1.5))
    return umat.Material(node(1, ranges), [umat.Branch(node(3, ranges), flow)], ranges)


def mixed():
    """Networks, tables and numbers side by side."""
    hardening = [network(seed, [Input(0.05, 0.5)], ranges={}) for seed in (7, 8)]
    flow = Generalized(K1=network(9, scale=0.1), f1=hardening[0], K2=0.2, m=2.5, f2=hardening[1])
    energy = Fung(c=LogTable("P", [63.8, 100], [2.0, 0.3]), a=0.2)
    return umat.Material(ArrudaBoyce(mu=network(6), N=9), [umat.Branch(energy, flow)], RANGES)


def maxwell(equilibrium=1.0, branch=2.0, relaxation_time=0.5, **keywords):
    """A standard linear solid at small strain, with these shear moduli."""
    flow = Power(K=1 / (np.sqrt(2) * branch * relaxation_time), m=1)
    branches = [umat.Branch(NeoHookean(c=branch / 2), flow)]
    return umat.Material(NeoHookean(c=equilibrium / 2), branches, **keywords)
