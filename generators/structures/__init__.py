"""The two kinds of microstructure, particles and voxels, and measurements of their geometry."""
