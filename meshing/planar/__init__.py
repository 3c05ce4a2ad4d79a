"""Meshes of overlapping closed curves."""
