"""A pool of worker processes, over the cores of one machine or the ranks of an MPI job."""
