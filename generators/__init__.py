"""Microstructure types, shapes and random models."""
