"""Studies: their specification, scheduling, store and report."""
