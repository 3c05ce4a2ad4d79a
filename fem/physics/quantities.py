"""Five physics that are one problem, each with its own names."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Physics:
    """The result has the unit of the phases' values; `unit` is the SI one."""

    quantity: str
    symbol: str
    unit: str
    potential: str
    flux: str


PHYSICS = {
    "electrical": Physics("electrical conductivity", "σ", "S/m", "voltage", "current density"),
    "thermal": Physics("thermal conductivity", "k", "W/(m K)", "temperature", "heat flux"),
    "diffusion": Physics("diffusivity per total volume", "D", "m²/s", "concentration", "flux"),
    "dielectric": Physics("permittivity", "ε", "F/m", "voltage", "displacement field"),
    "magnetic": Physics("permeability", "μ", "H/m", "magnetic potential", "flux density"),
}
