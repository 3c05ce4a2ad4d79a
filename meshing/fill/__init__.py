"""What gmsh fills: plane faces with triangles, and the box with tetrahedra."""
