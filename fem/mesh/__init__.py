"""Finite elements on conforming meshes, through dolfinx."""
