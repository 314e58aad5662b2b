"""Simulated trials, and re-randomization of real ones."""
