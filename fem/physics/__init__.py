"""Materials and weak forms: one file for each physics."""
