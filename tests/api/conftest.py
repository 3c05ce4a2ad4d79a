import numpy as np
import pytest
from typer.testing import CliRunner

from support import strict
from zetafem._cli import app, main


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command line in this process, and returns its JSON."""
    monkeypatch.chdir(tmp_path)

    def run(line, as_json=True):
        done = CliRunner().invoke(app, line.split() + ["--json"] * as_json, catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return strict(done.stdout) if as_json else done.stdout

    return run


@pytest.fixture
def refusal(tmp_path, monkeypatch, capsys):
    """Runs a command line that must exit 2 with one line and no output, and returns that line."""
    monkeypatch.chdir(tmp_path)

    def run(line):
        capsys.readouterr()
        monkeypatch.setattr("sys.argv", ["zetafem", *line.split(), "--json"])
        with pytest.raises(SystemExit, match="2"):
            main()
        printed = capsys.readouterr()
        assert printed.err.count("\n") == 1 and not printed.out
        return printed.err

    return run


@pytest.fixture
def layers(tmp_path):
    """Label 7 fills a quarter of axis 0, and label 3 the rest."""
    image = np.full((4, 3, 5), 3)
    image[1] = 7
    np.save(tmp_path / "layers.npy", image)
