"""Approximations of the effective conductivity, and bounds on it."""
