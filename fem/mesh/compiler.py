"""Compiling UFL forms so that neither a kill nor a crowd of processes spoils the cache."""

import hashlib
import shutil
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from mpi4py import MPI

import dolfinx
import ffcx
import ufl

from ...core.errors import ComputationError

# What -ffast-math gives these kernels, without its switching off of subnormals for the process.
_FLAGS = ["-O3", "-g0", "-fassociative-math", "-fno-signed-zeros", "-fno-trapping-math"]


def compile_form(form: ufl.Form) -> dolfinx.fem.forms.CompiledForm:
    """The kernels of `form`, from the cache if they are there. Does not communicate.

    FFCx locks its cache with a file, which a killed compile leaves behind for ever. So a form is
    compiled in a private folder, and the folder gets its shared name only when it is complete.
    """
    shared = _cache_root() / _key(form)
    if any(shared.glob("*.cached")):
        with suppress(ImportError, TimeoutError):
            return _compile_in(shared, form)
    if shared.exists():
        shutil.rmtree(shared, ignore_errors=True)
    private = _private_folder(shared.parent)
    try:
        compiled = _compile_in(private, form)
        with suppress(OSError):  # another process was first, or the cache is read-only
            private.rename(shared)
    except Exception as error:
        raise ComputationError(f"the form compiler failed (run zetafem doctor): {error}") from error
    finally:
        shutil.rmtree(private, ignore_errors=True)
    return compiled


def _compile_in(folder: Path, form: ufl.Form) -> dolfinx.fem.forms.CompiledForm:
    options = {"cache_dir": folder, "cffi_extra_compile_args": _flags(), "timeout": 1}
    return dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options)


def _flags() -> list[str]:
    """Named one by one, not as -march=native, so that unlike machines can share a cache."""
    try:
        with Path("/proc/cpuinfo").open() as file:
            features = next(line for line in file if line.startswith("flags")).split()
    except (OSError, StopIteration):
        features = []
    return _FLAGS + [f"-m{name}" for name in ("avx2", "fma") if name in features]


def _cache_root() -> Path:
    return Path(dolfinx.jit.get_options()["cache_dir"]) / "zetafem"


def _key(form: ufl.Form) -> str:
    parts = form.signature(), ffcx.__version__, ffcx.get_options(), sys.version, _flags()
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:20]


def _private_folder(parent: Path) -> Path:
    try:
        parent.mkdir(parents=True, exist_ok=True)
        return Path(tempfile.mkdtemp(prefix="compiling-", dir=parent))
    except OSError:
        return Path(tempfile.mkdtemp(prefix="zetafem-"))
