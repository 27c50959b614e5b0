"""Pulse vaccination models with delays: closed forms, simulation and exact thresholds."""

from pvslib._algebra import equal as formulas_equal
from pvslib._model import Model
from pvslib._simulate import simulate
from pvslib._solution import NegativeCompartmentWarning, SimulationError, Solution
from pvslib._terms import t

__version__ = "1.0.0"

__all__ = [
    "Model",
    "NegativeCompartmentWarning",
    "SimulationError",
    "Solution",
    "formulas_equal",
    "simulate",
    "t",
]
