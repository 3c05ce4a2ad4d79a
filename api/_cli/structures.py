"""`generate` and `mesh`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import zetafem

from ..core.parallel import once
from .common import (
    FileArgument,
    JsonFlag,
    PictureOption,
    ResolutionOption,
    SeedOption,
    print_result,
)
from .model_options import ModelArgument, with_model_options
from .reading_options import with_reading_options

OutputOption = Annotated[Path, Option("--output", "-o", help="File to write.")]

_DEFAULT_SIZE = {2: 1024, 3: 192}  # of an image of particles


@with_model_options
def generate(
    model: ModelArgument,
    phi: Annotated[float, Option(help="Volume fraction of phase 2.")],
    output: OutputOption,
    seed: SeedOption = 0,
    picture: PictureOption = None,
    json: JsonFlag = False,
    *,
    parameters: dict[str, Any],
) -> None:
    """Write one random microstructure: a particle list (.csv) or an image (.npy, .tif, ...)."""
    print_result(once(lambda: _generate(model, phi, seed, parameters, output, picture)), json)


@with_reading_options
def mesh(
    file: FileArgument,
    output: OutputOption,
    resolution: ResolutionOption = 1.0,
    straight: Annotated[bool, Option("--straight", help="Cells with flat sides.")] = False,
    picture: PictureOption = None,
    json: JsonFlag = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Mesh a particle list: periodic, conforming and tagged by phase (.msh, .vtu, .xdmf)."""

    def work() -> dict[str, Any]:
        from ..formats.files import check_suffix
        from ..meshing.quality import phase_fractions, scaled_jacobians

        check_suffix(output, zetafem.Mesh)
        particles = zetafem.read(file, **reading)
        made = zetafem.mesh(particles, resolution=resolution, curved=not straight)
        _save(made, output, picture)
        return {
            "file": output,
            "cells": len(made.cells),
            "nodes": len(made.points),
            "phi2": phase_fractions(made).get(2, 0.0),
            "phi2_exact": particles.volume_fraction,
            "min_jacobian": scaled_jacobians(made).min(),
            "attempts": made.attempts,
            "notes": made.notes,
        }

    print_result(once(work), json)


def _generate(
    name: str, phi: float, seed: int, parameters: dict[str, Any], output: Path, picture: Path | None
) -> dict[str, Any]:
    from ..formats.files import check_suffix
    from ..generators.models.images import ImageModel
    from ..generators.models.registry import find_model

    model = find_model(name, **parameters)
    as_list = output.suffix.lower() == ".csv" and not isinstance(model, ImageModel)
    check_suffix(output, zetafem.Particles if as_list else zetafem.Voxels)
    structure = model.sample(phi, seed)
    if isinstance(structure, zetafem.Particles) and not as_list:
        structure = zetafem.rasterize(structure, model.size or _DEFAULT_SIZE[model.dim])
    _save(structure, output, picture)
    if isinstance(structure, zetafem.Voxels):
        return {"file": output, "phi2": structure.phase2.mean(), "shape": structure.shape}
    return {"file": output, "phi2": structure.volume_fraction, "particles": len(structure)}


def _save(structure: Any, output: Path, picture: Path | None) -> None:
    zetafem.write(output, structure)
    if picture is not None:
        zetafem.draw(picture, structure)
