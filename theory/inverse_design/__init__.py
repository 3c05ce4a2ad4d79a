"""Finding the microstructure that has a target property."""
