"""Readers and writers of images."""
