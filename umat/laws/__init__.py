"""The laws of a material, and the classes from which users derive their own."""

from .base import Energy, Flow, Shift, Softening, TwoInvariantEnergy, parameter
from .energies import ArrudaBoyce, Carroll, Fung, Gent, MooneyRivlin, NeoHookean, Yeoh
from .flows import BergstromBoyce, Power
from .parameters import LogTable
from .shifts import Arrhenius, TabulatedShift, Wlf, WlfArrhenius
from .softenings import OgdenRoxburgh

__all__ = [
    "Arrhenius",
    "ArrudaBoyce",
    "BergstromBoyce",
    "Carroll",
    "Energy",
    "Flow",
    "Fung",
    "Gent",
    "LogTable",
    "MooneyRivlin",
    "NeoHookean",
    "OgdenRoxburgh",
    "Power",
    "Shift",
    "Softening",
    "TabulatedShift",
    "TwoInvariantEnergy",
    "Wlf",
    "WlfArrhenius",
    "Yeoh",
    "parameter",
]
