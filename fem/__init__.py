"""Conduction solves on meshes and on voxels."""
