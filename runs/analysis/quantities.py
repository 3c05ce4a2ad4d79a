"""The effective properties that a study measures, the theory of each, and its columns' names."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from ... import theory
from ...core.arrays import Floats
from ...formats.csv_output import Row
from ..spec.plan import Case

FORMULAS = ("clustered", "dispersion", "maxwell", "self_consistent")
APPROXIMATIONS = {"clustered": "(3)", "dispersion": "(1)"}  # the two that the paper numbers
FORMULA_PARTS = ("", "_error", "_error_se", "_error_low", "_error_high", "_verdict", "_remedy")

# The columns that each quantity has for itself, by names that do not depend on the quantity.
OWN_COLUMNS = frozenset(
    [
        *("value", "value_se", "lower", "upper"),
        *("at_target", "at_target_se", "at_target_low", "at_target_high"),
        *("bounds_lower", "bounds_upper", "within_bounds", "outside_bounds"),
        *("infinite", "infinite_se", "bias", "bias_se", "is_biased"),
        *(formula + part for formula in FORMULAS for part in FORMULA_PARTS),
    ]
)


@dataclass(frozen=True)
class Quantity:
    """One effective property of one model: its conductivity, its bulk or its shear modulus."""

    case: Case
    name: Literal["sigma", "bulk", "shear"]

    @property
    def formulas(self) -> tuple[str, ...]:
        """The names of the approximations that apply."""
        if not self.case.materials.has_three_point_theory:
            return ()
        return FORMULAS if self.name == "sigma" else tuple(APPROXIMATIONS)

    @property
    def bounds_name(self) -> str:
        if self.case.materials.resistance:
            return "Hashin–Shtrikman upper bound"
        if not self.formulas:
            return "Hashin–Shtrikman bounds"
        return "Beran bounds" if self.name == "sigma" else "three-point bounds"

    def predict(
        self, phi: ArrayLike, zeta: ArrayLike, eta: ArrayLike, contrast: float
    ) -> dict[str, Floats]:
        """Each of `formulas`, and the three-point bounds as "bounds_lower" and "bounds_upper"."""
        dim, phases = self.case.dim, self.case.materials.at(contrast)
        if self.name == "sigma":
            unit, conduction = phases["sigma"][0], vars(theory.predict(dim, phi, zeta, contrast))
            keys = {"bounds_lower": "beran_lower", "bounds_upper": "beran_upper"}
            keys |= {formula: formula for formula in self.formulas}
            return {name: unit * conduction[key] for name, key in keys.items()}
        eta = theory.nearest_possible_eta(dim, zeta, eta)
        elastic = vars(theory.predict_elastic(dim, phi, zeta, eta, phases["bulk"], phases["shear"]))
        return {
            name: elastic[f"{self.name}_{name.removeprefix('bounds_')}"]
            for name in ("bounds_lower", "bounds_upper", *self.formulas)
        }

    def two_point_bounds(self, fractions: Floats, contrast: float) -> dict[str, Floats]:
        """Hashin and Shtrikman's bounds for `fractions` (..., phases), keyed as in `predict`.

        A resistance can only lower σe, so it keeps the upper bound and leaves 0 as the lower one.
        """
        dim, phases = self.case.dim, self.case.materials.at(contrast)
        if self.name == "sigma":
            lower, upper = theory.multiphase_bounds(dim, fractions, phases["sigma"])
        else:
            both = theory.multiphase_elastic_bounds(dim, fractions, phases["bulk"], phases["shear"])
            lower, upper = both[self.name == "shear"]
        lower = np.zeros_like(upper) if self.case.materials.resistance else lower
        return {"bounds_lower": lower, "bounds_upper": upper}

    def column(self, name: str) -> str | None:
        """What the tables call the column `name` of OWN_COLUMNS; None if its formula is absent."""
        if name.startswith(FORMULAS) and not name.startswith(self.formulas):
            return None
        if self.name != "sigma":
            return name.replace("value", self.name) if "value" in name else f"{self.name}_{name}"
        if name.startswith(("at_target", "infinite")):
            return f"sigma_{name}"
        name = name.replace("value", "sigma_eff")
        return name.replace("bounds", "beran") if self.formulas else name

    def to_columns(self, own: Row) -> Row:
        """`own`, whose keys are in OWN_COLUMNS, under the names that the tables use."""
        return {column: value for name, value in own.items() if (column := self.column(name))}

    def select(self, table: list[Row]) -> list[Row]:
        """This model's rows of `table`, in which this quantity also goes by OWN_COLUMNS' names."""
        columns = {name: self.column(name) or "" for name in OWN_COLUMNS}
        return [
            row | {name: row.get(column) for name, column in columns.items()}
            for row in table
            if row["model"] == self.case.label
        ]


def quantities_of(*cases: Case) -> list[Quantity]:
    quantities = []
    for case in cases:
        if case.materials.is_elastic:
            quantities += [Quantity(case, "bulk"), Quantity(case, "shear")]
        else:
            quantities.append(Quantity(case, "sigma"))
    return quantities
