"""The shapes of single particles."""
