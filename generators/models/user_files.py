"""A user's own shape or model, named as `file.py:Name`."""

import functools
import hashlib
import importlib.util
import sys
from pathlib import Path
from types import ModuleType
from typing import Any

from ...core import checks
from ...core.errors import InputError


def load_object(reference: str) -> Any:
    """What `file.py:Name` names."""
    file, _, name = reference.rpartition(":")
    path = Path(file).resolve()
    if not path.is_file():
        raise InputError(f"no such file: {file}")
    names = vars(_run_file(path, path.read_bytes()))
    public = [key for key in names if key == name or not key.startswith("_")]
    return names[checks.one_of(f"name in {file}:", name, public)]


@functools.cache
def _run_file(path: Path, source: bytes) -> ModuleType:
    # A name of its own, so that a user's fem.py or numpy.py replaces no module.
    name = "_zetafem_custom_" + hashlib.sha256(source).hexdigest()[:16]
    spec = importlib.util.spec_from_loader(name, loader=None, origin=str(path))
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    module.__file__ = str(path)
    # Last on the path: the file's neighbours can be imported, and shadow nothing.
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    try:
        exec(compile(source, path, "exec"), vars(module))
    except Exception as error:
        raise InputError(f"{path.name} failed: {type(error).__name__}: {error}") from error
    return module
