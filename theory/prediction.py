"""One entry to the formulas of conduction and of elasticity."""

from typing import overload

from numpy.typing import ArrayLike

from ..core.errors import InputError
from .conduction.approximations import Prediction, predict_conduction
from .elasticity.approximations import ElasticPrediction, predict_elastic


@overload
def predict(dim: int, phi: ArrayLike, zeta: ArrayLike, contrast: ArrayLike) -> Prediction: ...


@overload
def predict(
    dim: int, phi: ArrayLike, zeta: ArrayLike, *, eta: ArrayLike, bulk: ArrayLike, shear: ArrayLike
) -> ElasticPrediction: ...


def predict(
    dim: int,
    phi: ArrayLike,
    zeta: ArrayLike,
    contrast: ArrayLike | None = None,
    *,
    eta: ArrayLike | None = None,
    bulk: ArrayLike | None = None,
    shear: ArrayLike | None = None,
) -> Prediction | ElasticPrediction:
    """Every approximation and bound for a two-phase medium with φ₂ = `phi` and ζ₂ = `zeta`.

    With `contrast` = σ₂/σ₁ they are those of σe/σ₁. With `eta` = η₂, `bulk` = (K₁, K₂) and
    `shear` = (G₁, G₂) they are those of the bulk and shear moduli, as in `predict_elastic`.
    """
    elastic = {"eta": eta, "bulk": bulk, "shear": shear}
    given = [name for name, value in elastic.items() if value is not None]
    if contrast is not None and not given:
        return predict_conduction(dim, phi, zeta, contrast)
    if contrast is None and eta is not None and bulk is not None and shear is not None:
        return predict_elastic(dim, phi, zeta, eta, bulk, shear)
    choice = "give contrast for conduction, or else eta, bulk and shear for elasticity"
    if contrast is not None:
        raise InputError(f"{choice}: {given[0]} does not go with contrast")
    missing = [name for name in elastic if name not in given]
    raise InputError(f"{choice}: {missing[0]} is missing" if given else choice)
