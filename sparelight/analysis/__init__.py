"""Availability from failure enumeration, and from sampling the rare episodes that it leaves out."""

from sparelight.analysis.network_analysis import Analysis, analyze
from sparelight.analysis.rare_events import ConnectionEstimate, Estimates, estimate
from sparelight.analysis.report import save_report
from sparelight_controller.risk.assessment import Cause, Causes, ConnectionRisk, Failure

__all__ = [
    "Analysis",
    "Cause",
    "Causes",
    "ConnectionEstimate",
    "ConnectionRisk",
    "Estimates",
    "Failure",
    "analyze",
    "estimate",
    "save_report",
]
