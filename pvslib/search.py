"""Put a statement to the test. `Trials` hunts for a counterexample; `search` samples at random."""

from pvslib._evidence.case import Case
from pvslib._evidence.fate import Fate, fate, measured_growth
from pvslib._evidence.outcome import Evidence, InconclusiveError
from pvslib._evidence.ranges import Point as Point
from pvslib._evidence.ranges import Test as Test
from pvslib._evidence.ranges import log_uniform, one_of
from pvslib._evidence.sampling import search
from pvslib._evidence.trials import Trials

__all__ = [
    "Case",
    "Evidence",
    "Fate",
    "InconclusiveError",
    "Trials",
    "fate",
    "log_uniform",
    "measured_growth",
    "one_of",
    "search",
]
