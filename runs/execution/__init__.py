"""Handing the tasks of a plan to worker processes, on one machine or under MPI."""
