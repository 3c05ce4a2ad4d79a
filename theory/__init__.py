"""Three-point theory of conductivity and stiffness: formulas, correlations, percolation, design.

Phase 2 is the particle phase. Nothing here loads a solver or MPI. The public names are listed in
`__init__.pyi`, and each loads when first used, so that a solve pays only for what it needs.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
