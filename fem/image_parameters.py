"""The three-point parameters that go with the solution on an image of two phases."""

from ..core.collective import on_root
from ..core.parallel import thread_count
from .subject import Subject, in_memory


def three_point_parameters(
    subject: Subject, periodic: bool = True, with_eta: bool = False
) -> dict[str, float | None]:
    """ζ₂, and η₂ on request, with their errors, under the names that a solution has for them."""
    image = subject.image
    if image is None or len(subject.labels) != 2:
        return {}

    def compute() -> dict[str, float | None]:
        from .. import theory

        voxels, threads = in_memory(image), thread_count()
        if not with_eta:
            zeta = theory.image_zeta(voxels, periodic=periodic, threads=threads)
            return {"zeta2": zeta.value, "zeta2_error": zeta.error}
        zeta, eta = theory.image_zeta_and_eta(voxels, periodic=periodic, threads=threads)
        values = {"zeta2": zeta.value, "eta2": eta.value}
        return values | {"zeta2_error": zeta.error, "eta2_error": eta.error}

    return on_root(subject.comm, compute)
