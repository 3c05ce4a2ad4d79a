"""Compiled, vectorized loops over the voxels."""
