"""What a study returns, and `report`, which makes it again from the study's folder."""

from pathlib import Path

from .analysis.results import StudyTables, load_tables
from .report import conclusions
from .report.files import write_report, write_tables
from .report.page import notebook_view
from .report.terminal import summary_text
from .workers.ranks import all_ranks


class Results(StudyTables):
    """Each table is a list of rows like those of its CSV file, which `pandas.DataFrame` takes."""

    @property
    def conclusion(self) -> str:
        """What the study found, in two or three sentences."""
        return conclusions.conclusion(self)

    @property
    def warnings(self) -> list[str]:
        """What to know before trusting the means, such as failures and missed tolerances."""
        return conclusions.warnings(self)

    def _repr_html_(self) -> str:
        return notebook_view(self)

    def __repr__(self) -> str:
        return summary_text(self)


def load_results(folder: Path) -> Results:
    """The tables of every record in `folder`."""
    return Results(**vars(load_tables(folder)))


def report(folder: str | Path) -> Results:
    """Write the tables, figures and report.html of the study in `folder` from what it holds.

    This needs no model and solves nothing, and may be called while the study is running.
    """
    with all_ranks() as group:
        results = group.on_root(lambda: write_tables(load_results(Path(folder))))
        write_report(results, group)
    return results
