"""Decentralized channel-access policies, and the interface for writing your own.

The names below are public. The modules are not: pick a built-in policy by its name in a scenario.
"""

import time as _time

from policies.history import History
from policies.interface import Action, Observation, Policy, Setup
from policies.public import Index, kl_ucb

__all__ = ["Action", "History", "Index", "Observation", "Policy", "Setup", "kl_ucb"]

_IMPORTED_AT = _time.time()
"""Lets the testbed, if it is imported later, tell whether these files were edited in between."""
