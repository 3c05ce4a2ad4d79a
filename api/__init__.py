"""Effective conductivity of two-phase materials."""
