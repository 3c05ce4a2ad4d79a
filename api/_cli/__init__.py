"""The command line: each command is a thin call to a public function."""

import io
import sys
from typing import Annotated, NoReturn

import typer

from .. import __version__
from ..core.errors import ComputationError, InputError
from ..core.parallel import launched_rank
from . import doctor, solving, structures, studies, theory
from .common import messages

app = typer.Typer(
    help="Effective conductivity of two-phase materials, bracketed and compared with theory.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for _command in (
    studies.validate,
    studies.run,
    studies.report,
    structures.generate,
    structures.mesh,
    solving.solve,
    solving.sweep,
    theory.stats,
    theory.theory,
    theory.percolate,
    theory.design,
    doctor.doctor,
):
    app.command()(_command)


def _print_version(asked: bool) -> None:
    if asked:
        print(f"zetafem {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit 0 when done, 2 on bad input, and 1 if a computation failed."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # a terminal may lack Greek letters
    try:
        app()
    except InputError as error:
        _fail(str(error), 2)
    except ComputationError as error:
        _fail(str(error), 1)
    except MemoryError:
        _abort("ran out of memory")
    except ImportError as error:
        _abort(f"{error}; `zetafem doctor` says what to install")
    except OSError as error:
        _abort(str(error))
    except Exception:
        sys.excepthook(*sys.exc_info())
        _abort("an unexpected failure; please report it with the lines above")


def _fail(message: str, code: int) -> NoReturn:
    """For an error that every rank has raised."""
    if launched_rank() == 0:
        messages.print(f"error: {message}")
    sys.exit(code)


def _abort(message: str) -> NoReturn:
    """For an error that the other ranks may not know of, and would wait on for ever."""
    messages.print(f"error: {message}")
    mpi = sys.modules.get("mpi4py.MPI")
    if mpi and mpi.Is_initialized() and mpi.COMM_WORLD.size > 1:
        mpi.COMM_WORLD.Abort(1)
    sys.exit(1)
