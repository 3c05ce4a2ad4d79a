"""Studies: many samples, spread over MPI ranks, kept in a folder and compared with theory.

The folders follow the stages: spec → execution → store → analysis → report.
"""

from .execution.dry_run import dry_run
from .execution.engine import run, validate
from .results import Results, report
from .spec.study import Study

__all__ = ["Results", "Study", "dry_run", "report", "run", "validate"]
