"""Energies and flow laws, and the two classes from which users derive their own."""

from .base import Energy, Flow, parameter
from .energies import ArrudaBoyce, Fung, NeoHookean
from .flows import BergstromBoyce, Power
from .parameters import LogTable

__all__ = [
    "ArrudaBoyce",
    "BergstromBoyce",
    "Energy",
    "Flow",
    "Fung",
    "LogTable",
    "NeoHookean",
    "Power",
    "parameter",
]
