"""One writer to a folder, with no lock left to remove by hand after a kill.

On one host `flock` decides, and the kernel lets go of it when its holder dies. Shared file systems
often do not carry it between hosts, so the holder also signs the file and keeps touching it.
On SMB the lock does reach other hosts, and there it bars every other descriptor from reading.
"""

import fcntl
import os
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Self

from ...core.errors import ComputationError, InputError

LOCK = ".lock"
HEARTBEAT_SECONDS = 2.0
STALE_SECONDS = 30.0


class Lock:
    """Held from its construction until `release`."""

    def __init__(self, folder: Path, file: str = "") -> None:
        """Lock the `folder`, or the one `file` in it."""
        self._path = folder / (f".{file}{LOCK}" if file else LOCK)
        self._target, self._is_of_file = folder / file, bool(file)
        self._signature = f"{socket.gethostname()} {os.getpid()} {uuid.uuid4().hex}"
        self._released = threading.Event()
        self._descriptor = os.open(self._path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            self._refuse_if_held()
            os.ftruncate(self._descriptor, 0)
            os.pwrite(self._descriptor, self._signature.encode(), 0)
            os.fsync(self._descriptor)
        except BaseException:
            os.close(self._descriptor)
            raise
        threading.Thread(target=self._send_heartbeats, daemon=True).start()

    @classmethod
    def of_file(cls, path: Path) -> Self:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            return cls(path.parent, path.name)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def confirm(self) -> None:
        """Fail if another run took the folder while this one was suspended or cut off."""
        if self._read()[0] != self._signature:
            raise ComputationError(f"another run has taken over {self._target}")

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            if self._read()[0] == self._signature:
                os.ftruncate(self._descriptor, 0)
                if self._is_of_file:
                    self._path.unlink()
        os.close(self._descriptor)

    def _refuse_if_held(self) -> None:
        is_free = self._try_flock()
        host, pid, *_ = [*self._read()[0].split(), "", ""]
        if is_free is not None and host in ("", socket.gethostname()):
            is_held = not is_free
        else:
            is_held = bool(host) and self._has_heartbeat()
        if is_held:
            holder = f" (process {pid} on {host})" if host else ""
            raise InputError(f"another run{holder} is writing to {self._target}")

    def _try_flock(self) -> bool | None:
        """Whether the lock was free; None on a file system without locks."""
        try:
            fcntl.flock(self._descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:
            return None
        return True

    def _has_heartbeat(self) -> bool:
        """Watch the file until it is touched or goes stale."""
        first = self._read()
        age = max(self._file_system_time() - first[1], 0.0)
        deadline = time.monotonic() + STALE_SECONDS - age
        while time.monotonic() < deadline:
            time.sleep(HEARTBEAT_SECONDS / 8)
            if (now := self._read()) != first:
                return bool(now[0])
        return False

    def _file_system_time(self) -> float:
        """The time by the clock that stamps the files, which need not agree with this host's."""
        probe = self._path.with_name(f"{LOCK}.{uuid.uuid4().hex}")
        probe.touch()
        try:
            return probe.stat().st_mtime
        finally:
            probe.unlink()

    def _read(self) -> tuple[str, float]:
        """The signature, empty if it cannot be read, and the time of the last touch."""
        try:
            with self._path.open("rb") as file:  # opening it anew defeats NFS's caches
                return _signature_and_time(file.fileno())
        except FileNotFoundError:
            return "", 0.0
        except (PermissionError, BlockingIOError):
            with suppress(PermissionError, BlockingIOError):
                return _signature_and_time(self._descriptor)
            return "", 0.0

    def _send_heartbeats(self) -> None:
        while not self._released.wait(HEARTBEAT_SECONDS):
            with suppress(OSError):
                os.utime(self._path)


def _signature_and_time(descriptor: int) -> tuple[str, float]:
    return os.pread(descriptor, 1024, 0).decode(errors="replace"), os.fstat(descriptor).st_mtime
