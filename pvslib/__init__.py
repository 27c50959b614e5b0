"""Pulse vaccination models with delays: closed forms, simulation and exact thresholds."""

from pvslib._algebra import equal as formulas_equal
from pvslib._ensemble import Ensemble, simulate_ensemble
from pvslib._equilibrium import characteristic_roots, equilibrium
from pvslib._linearise import ThresholdError
from pvslib._model import Model
from pvslib._orbit import PeriodicOrbit, periodic_orbit
from pvslib._simulate import simulate
from pvslib._solution import NegativeCompartmentWarning, SimulationError, Solution
from pvslib._sweep import Sweep, sweep
from pvslib._terms import t
from pvslib._thresholds import critical_value, growth_rate, reproduction_number

__version__ = "1.0.0"

__all__ = [
    "Ensemble",
    "Model",
    "NegativeCompartmentWarning",
    "PeriodicOrbit",
    "SimulationError",
    "Solution",
    "Sweep",
    "ThresholdError",
    "characteristic_roots",
    "critical_value",
    "equilibrium",
    "formulas_equal",
    "growth_rate",
    "periodic_orbit",
    "reproduction_number",
    "simulate",
    "simulate_ensemble",
    "sweep",
    "t",
]
