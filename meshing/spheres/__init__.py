"""Meshes of overlapping spheres."""
