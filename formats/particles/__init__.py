"""Readers and writers of particle lists."""
