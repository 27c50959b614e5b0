"""Pulse vaccination models with delays: closed forms, simulation and exact thresholds."""

from pvslib._model import Model
from pvslib._terms import t

__version__ = "1.0.0"

__all__ = [
    "Model",
    "t",
]
