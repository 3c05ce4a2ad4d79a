"""Cells with their conductivities and their matrices."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.arrays import Floats
from ...core.collective import on_each
from ...core.errors import InputError
from ..results import Conductivities
from .cells import Cells
from .elements import Element, flux_element, potential_element
from .forms import cell_matrices
from .network import Network
from .problem import Problem

MAX_CONTRAST = 1e12  # beyond it, the poorer conductor is lost in the better one's rounding


@dataclass(frozen=True, eq=False)
class Medium:
    """The cell matrices hold each phase's anisotropy but not its strength, so that one `Medium`
    serves every contrast."""

    cells: Cells
    degree: int
    stretches: dict[int, Floats]  # by label, the map of space that makes a tensor isotropic

    def potential_problem(self, network: Network) -> Problem:
        element = potential_element(self.cells.dim, self.degree)
        return Problem(network, element, self._potential_matrices, network.unknowns(element))

    def flux_problem(self, network: Network) -> Problem:
        element = flux_element(self.cells.dim, self.degree)
        return Problem(network, element, self._flux_matrices, network.unknowns(element))

    @cached_property
    def _potential_matrices(self) -> Floats:
        return self._matrices(potential_element(self.cells.dim, self.degree))

    @cached_property
    def _flux_matrices(self) -> Floats:
        return self._matrices(flux_element(self.cells.dim, self.degree))

    def _matrices(self, element: Element) -> Floats:
        nodes, phases = self.cells.nodes[self.cells.mine], self.cells.phases[self.cells.mine]
        for label, stretch in self.stretches.items():
            nodes = np.where((phases == label)[:, None, None], nodes @ stretch, nodes)
        return on_each(self.cells.comm, lambda: cell_matrices(element, nodes))


@dataclass(frozen=True, eq=False)
class Materials:
    """Each phase's tensor as `unit` × strength × (stretch)⁻², the stretch keeping volumes."""

    unit: float
    strengths: dict[int, float]
    stretches: dict[int, Floats]

    @classmethod
    def of(cls, sigma: Conductivities) -> "Materials":
        strengths, stretches, finite = {}, {}, []
        for label, value in sigma.items():
            principal, axes = np.linalg.eigh(value) if np.ndim(value) else (np.array([value]), None)
            finite += [float(x) for x in principal if 0 < x < np.inf]
            strengths[label] = float(principal[0])
            if axes is not None:
                strengths[label] = float(np.exp(np.log(principal).mean()))
                stretches[label] = (axes * np.sqrt(strengths[label] / principal)) @ axes.T
        unit = min(finite, default=1.0)
        if max(finite, default=1.0) > 1.001 * MAX_CONTRAST * unit:
            raise InputError(
                f"the conductivities {unit:g} and {max(finite):g} are more than {MAX_CONTRAST:g} "
                "times apart, which is past rounding: give 0 or inf for one of them"
            )
        return cls(unit, {label: value / unit for label, value in strengths.items()}, stretches)

    def on(self, cells: Cells) -> Floats:
        """The strength of each cell."""
        labels = sorted(self.strengths)
        return np.array([self.strengths[k] for k in labels])[np.searchsorted(labels, cells.phases)]
