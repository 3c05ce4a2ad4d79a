"""Building a designed medium, and correcting it by solves."""
