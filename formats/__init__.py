"""Reading and writing particles, images, meshes and fields."""
