"""Particles with flat faces: their surfaces, overlaps, coatings and unions."""
