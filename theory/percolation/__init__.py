"""Clusters, wrapping, and percolation thresholds."""
