"""The policy lab: the controller core on a virtual clock, with intervals from independent replications."""

from sparelight.simulation.api import compare, simulate
from sparelight.simulation.experiments import read_experiment
from sparelight.simulation.measures import BlockedDemand, ConnectionResult, Difference, Measures, OutageBand
from sparelight.simulation.policy_faults import FaultCount, PolicyError, PolicyWarning
from sparelight.simulation.results import Comparison, Simulation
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
