import errno
import fcntl
import os
import threading
import time

import pytest

from zetafem import ComputationError, InputError
from zetafem.runs.store import lock
from zetafem.runs.store.lock import LOCK, Lock


@pytest.fixture(autouse=True)
def quick_heartbeats(monkeypatch):
    monkeypatch.setattr(lock, "HEARTBEAT_SECONDS", 0.05)


def test_a_second_writer_is_refused_until_the_first_lets_go(tmp_path):
    first = Lock(tmp_path)
    with pytest.raises(InputError, match=f"process {os.getpid()}"):
        Lock(tmp_path)
    first.confirm()
    first.release()
    Lock(tmp_path).release()


def test_a_living_writer_on_another_host_is_refused(tmp_path):
    (tmp_path / LOCK).write_text("elsewhere 42 token")
    threading.Timer(0.2, os.utime, [tmp_path / LOCK]).start()
    with pytest.raises(InputError, match="process 42 on elsewhere"):
        Lock(tmp_path)
    assert (tmp_path / LOCK).read_text() == "elsewhere 42 token"


@pytest.mark.parametrize("age", [lock.STALE_SECONDS - 0.2, 1e6])
def test_a_dead_writer_on_another_host_needs_no_unlocking(tmp_path, age):
    (tmp_path / LOCK).write_text("elsewhere 42 token")
    os.utime(tmp_path / LOCK, (time.time() - age,) * 2)
    taken = Lock(tmp_path)
    assert str(os.getpid()) in (tmp_path / LOCK).read_text()
    taken.release()


def test_a_file_system_without_locks_still_has_one_writer(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    first = Lock(tmp_path)
    with pytest.raises(InputError, match="another run"):
        Lock(tmp_path)
    first.release()


def test_a_writer_that_was_taken_for_dead_stops(tmp_path):
    suspended = Lock(tmp_path)
    (tmp_path / LOCK).write_text("elsewhere 42 token")
    with pytest.raises(ComputationError, match="taken over"):
        suspended.confirm()
    suspended.release()
    assert (tmp_path / LOCK).read_text() == "elsewhere 42 token"


def test_the_lock_holds_where_a_second_descriptor_cannot_read_it(tmp_path, monkeypatch):
    """On SMB, flock is a mandatory lock: only the descriptor that holds it may read."""
    flock, pread, holders = fcntl.flock, os.pread, []

    def mandatory_lock(descriptor, operation):
        flock(descriptor, operation)
        holders[:] = [descriptor]

    def read_if_holder(descriptor, *span):
        if holders and descriptor not in holders:
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES))
        return pread(descriptor, *span)

    monkeypatch.setattr(fcntl, "flock", mandatory_lock)
    monkeypatch.setattr(os, "pread", read_if_holder)
    first = Lock(tmp_path)
    first.confirm()
    with pytest.raises(InputError, match="another run"):
        Lock(tmp_path)
    first.release()
    assert (tmp_path / LOCK).read_text() == ""
    Lock(tmp_path).release()
