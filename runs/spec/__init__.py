"""From a study as its author writes it to a plan with every default filled in."""
