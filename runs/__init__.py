"""Studies: many samples, spread over MPI ranks, kept in a folder and compared with theory.

study → plan → agenda → dispatch → worker → record → store → results → report
"""

from .engine import run, validate
from .report import report
from .request import dry_run
from .results import Results
from .study import Study

__all__ = ["Results", "Study", "dry_run", "report", "run", "validate"]
