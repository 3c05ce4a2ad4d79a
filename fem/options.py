"""The options that `solve`, `sweep` and `elastic` share. One that does not apply is named."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from ..core import checks
from ..core.errors import InputError
from ..core.parallel import world
from .subject import Subject

type PetscOptions = Mapping[str, Any]


def check_boundary(bc: str) -> None:
    checks.one_of("boundary condition", bc, ("periodic", "plates"))


@dataclass(frozen=True)
class Options:
    rtol: float | None = None
    bracket: bool = True
    resolution: float = 1.0
    degree: int | None = None
    mesher: str | None = None
    petsc_options: PetscOptions | None = None

    def __post_init__(self) -> None:
        checks.positive("resolution", self.resolution)
        if self.degree is not None:
            checks.whole("degree", self.degree, least=2)
        if self.rtol is not None and not self.rtol > 0:
            raise InputError(f"rtol must be positive, not {self.rtol:g}")
        if self.rtol is not None and not self.bracket:
            raise InputError(
                "rtol is the width of the bracket, so it cannot go without the bracket"
            )

    def unused_notes(self, subject: Subject, uses_petsc: bool) -> tuple[str, ...]:
        """Refuse the options that cannot be obeyed, and give a note for each that has no effect."""
        is_image = subject.image is not None
        is_meshed_here = subject.particles is not None and not is_image
        what = "an image" if is_image else "a mesh that is given"
        if self.mesher is not None and not is_meshed_here:
            raise InputError(f"mesher does not apply to {what}: only particles are meshed")
        if self.petsc_options and not uses_petsc:
            raise InputError("petsc_options does not apply to the fft solver of images")
        unused = {
            "resolution": self.resolution != 1 and not is_meshed_here,
            "degree": self.degree is not None and is_image,
        }
        return tuple(
            f"{name} does not apply to {what}, and was not used; rtol asks for a finer solve"
            for name, is_unused in unused.items()
            if is_unused
        )

    def for_mesh_solver(self, subject: Subject) -> dict[str, Any]:
        return {
            "rtol": self.rtol,
            "bracket": self.bracket,
            "degree": self.degree,
            "petsc_options": self.petsc_options,
            "comm": world() if subject.comm is None else subject.comm,
        }
