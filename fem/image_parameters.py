"""The three-point parameters that go with the solution on an image of two phases."""

from typing import Any

from ..core.parallel import thread_count
from .subject import Subject


def three_point_parameters(
    subject: Subject, periodic: bool = True, with_eta: bool = False
) -> dict[str, Any]:
    """ζ₂, and η₂ on request, with their errors, under the names that a solution has for them."""
    image = subject.image
    if image is None or len(subject.labels) != 2:
        return {}
    from .voxel import zeta_voxels

    estimates = zeta_voxels(
        image, periodic=periodic, with_eta=with_eta, threads=thread_count(), comm=subject.comm
    )
    named = dict(zip(("zeta2", "eta2"), estimates, strict=False))
    errors = {f"{name}_error": estimate.error for name, estimate in named.items()}
    return {name: estimate.value for name, estimate in named.items()} | errors
