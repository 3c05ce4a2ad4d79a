"""Readers and writers of tagged meshes."""
