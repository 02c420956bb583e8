"""Simulated checks of the claims that the paper proves but does not plot."""
