"""Many files in one command, with a row of one table for each."""
