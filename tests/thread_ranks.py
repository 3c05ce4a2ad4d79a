"""Threads that stand in for MPI ranks, so that many divisions into slabs can be tested quickly."""

import pickle
from concurrent.futures import ThreadPoolExecutor
from queue import SimpleQueue

_PATIENCE = 300  # seconds, after which a rank that is left waiting fails the test


class ThreadComm:
    """The part of an mpi4py communicator that the voxel solver uses."""

    def __init__(self, rank, size, queues):
        self.rank, self.size, self._queues = rank, size, queues

    def allgather(self, value):
        for other in range(self.size):
            self._queues[self.rank, other].put(pickle.dumps(value))
        return [pickle.loads(self._receive(other)) for other in range(self.size)]

    def bcast(self, value):
        return self.allgather(value)[0]

    def Sendrecv(self, sent, dest, recvbuf, source):
        self._queues[self.rank, dest].put(sent.copy())
        recvbuf.reshape(-1)[:] = self._receive(source).reshape(-1)

    def Split(self, colour, key):
        members = [n for n, other in enumerate(self.allgather(colour)) if other == colour]
        pairs = ((a, b) for a in range(len(members)) for b in range(len(members)))
        queues = {(a, b): self._queues[members[a], members[b]] for a, b in pairs}
        return ThreadComm(members.index(self.rank), len(members), queues)

    def Free(self):
        pass

    def _receive(self, source):
        return self._queues[source, self.rank].get(timeout=_PATIENCE)


def on_threads(size, work):
    """What `work(comm)` returns on each of `size` ranks."""
    queues = {(a, b): SimpleQueue() for a in range(size) for b in range(size)}
    with ThreadPoolExecutor(size) as pool:
        return list(pool.map(work, (ThreadComm(rank, size, queues) for rank in range(size))))
