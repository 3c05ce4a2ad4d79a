"""The text that names a model: a built-in name, a user's file, or a mixture of such parts.

In a mixture the parts are joined by +, and each may set its shape: "disks + ellipses aspect=10".
"""

import re
from pathlib import Path

from ...core.errors import InputError

_PLUS = re.compile(r"(?<!\+)(?:(?<!\d[eE])\+|\+(?!\d))(?!\+)")  # but not in 1e+2 or c++
_SETTINGS = re.compile(r"(\s+\w+\s*=\s*[^\s/\\]+)*\s*$")


def parts_of(name: str) -> list[str]:
    """The parts of a mixture's name. Any other name is its own one part."""
    file = file_in(name)
    if "+" not in name or (file is not None and Path(file).is_file()):
        return [name]
    parts: list[str] = []
    for piece in _PLUS.split(name):
        # A + in the name of a folder, such as /a+b/shape.stl, joins nothing.
        if parts and "/" in parts[-1] and file_in(parts[-1]) is None:
            parts[-1] += f"+{piece}"
        else:
            parts.append(piece)
    parts = [part.strip() for part in parts]
    if not all(parts):
        raise InputError(f"'{name}' needs a shape on both sides of each +")
    return parts


def split_settings(part: str) -> tuple[str, dict[str, float]]:
    """The name in "name key=value ...", and the values by key."""
    found = _SETTINGS.search(part)
    assert found is not None
    settings = {}
    for key, value in re.findall(r"(\w+)\s*=\s*(\S+)", found[0]):
        try:
            settings[key.lower()] = float(value)
        except ValueError:
            raise InputError(f"in '{part}', {key} must be a number, not '{value}'") from None
    return part[: found.start()], settings


def file_in(part: str) -> str | None:
    """The path in `file.py:Name` or `file.stl`, or None for a built-in name."""
    found = re.fullmatch(r"(.+\.py):\w*|(.+\.(?i:stl))", _SETTINGS.sub("", part))
    return found[1] or found[2] if found else None


def names_a_file(name: str) -> bool:
    """Whether the model, or a part of it, comes from a user's file."""
    return any(file_in(part) is not None for part in parts_of(name))


def with_files_in(name: str, folder: Path) -> str:
    """The name with each of its files given by an absolute path, found from `folder`."""

    def resolved(part: str) -> str:
        file = file_in(part)
        return part if file is None else f"{(folder / file).resolve()}{part[len(file) :]}"

    file = file_in(name)
    if file is not None and (folder / file).is_file():
        return resolved(name)
    return "+".join(map(resolved, parts_of(name))) if names_a_file(name) else name
