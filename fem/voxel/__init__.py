"""Matrix-free finite elements on pixels and voxels."""
