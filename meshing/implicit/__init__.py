"""Meshes of three-dimensional shapes given by a level function."""
