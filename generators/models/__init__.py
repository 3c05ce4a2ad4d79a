"""Families of microstructures, each drawn from a volume fraction and a seed."""
