"""The argument and the options that choose a model and set its parameters."""

from typing import Annotated

from typer import Argument

from .common import option_group

ModelArgument = Annotated[
    str,
    Argument(
        metavar="MODEL",
        help="disks, ellipses, spheres, ellipsoids, checkerboard2d, checkerboard3d, debye2d, "
        "debye3d, square, hexagonal, simple_cubic, ..., or file.py:Name.",
    ),
]

with_model_options = option_group(
    "parameters",
    "Model",
    {
        "particles": (int, "Mean number of particles."),
        "size": (int, "Voxels along a side. Particles are rasterized."),
        "length": (float, "Cell side or correlation length a, in voxels."),
        "aspect": (float, "Length over width of a particle."),
        "exponent": (float, "Exponent of a superellipse."),
        "polydispersity": (float, "Standard deviation over mean of log-normal sizes."),
        "sizes": (list, "Relative sizes, equally likely, such as 1,1,3."),
        "aligned": (bool, "Give all particles one orientation.", "--aligned"),
        "overlap": (bool, "Whether particles may overlap.", "--overlap/--no-overlap"),
        "count": (str, "poisson or fixed."),
        "exact_phi": (bool, "Make each sample's volume fraction exact.", "--exact-phi"),
        "box": (list, "Sides of the periodic box."),
    },
)
