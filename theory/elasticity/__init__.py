"""Approximations of the effective bulk and shear moduli, bounds on them, and Levin's formula."""
