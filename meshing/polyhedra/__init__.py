"""Polyhedra, meshed with their edges and corners exactly."""
