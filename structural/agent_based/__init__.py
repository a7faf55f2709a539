"""An agent-based monetary union with and without a common budget (Caiani and Catullo, 2023).

`simulation._run_period` is the order of events, and the place to start reading. Numbers in
brackets, here and in the modules below, are the paper's equations. A period is a quarter.
"""

from structural.agent_based.parameters import Parameters, Scheme, Shock
from structural.agent_based.simulation import Simulation

__all__ = ["Parameters", "Scheme", "Shock", "Simulation"]
