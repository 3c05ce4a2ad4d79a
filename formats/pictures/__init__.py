"""Pictures of microstructures, meshes, fields and spectra. A 3D sample shows one plane."""

from pathlib import Path

from ...core.errors import InputError


def check_picture(path: Path) -> None:
    """Refuse a name that cannot be drawn to, before matplotlib is loaded or any work is done."""
    if path.suffix.lower() not in (".png", ".pdf", ".svg"):
        raise InputError(f"cannot draw to {path}: use .png, .pdf or .svg")
