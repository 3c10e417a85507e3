"""Seeded random traffic and failures, for the live network and the simulator alike."""
