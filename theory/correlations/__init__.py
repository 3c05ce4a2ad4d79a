"""Correlation functions and the three-point parameters."""
