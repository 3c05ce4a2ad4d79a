"""Three-point theory of two-phase conductivity."""
