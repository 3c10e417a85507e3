"""The policy lab: the controller core on a virtual clock, with intervals from independent replications."""

from sparelight.simulation.api import compare, simulate
from sparelight.simulation.comparison import Comparison, Difference
from sparelight.simulation.experiments import read_experiment
from sparelight.simulation.policy_faults import FaultCount, PolicyError, PolicyWarning
from sparelight.simulation.results import BlockedDemand, ConnectionResult, Measures, OutageBand, Simulation
from sparelight.simulation.statistics import Estimate

__all__ = [
    "BlockedDemand",
    "Comparison",
    "ConnectionResult",
    "Difference",
    "Estimate",
    "FaultCount",
    "Measures",
    "OutageBand",
    "PolicyError",
    "PolicyWarning",
    "Simulation",
    "compare",
    "read_experiment",
    "simulate",
]
