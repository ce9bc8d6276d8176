import pytest
from click.testing import CliRunner

from symconf.cli import main


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Run the command in an empty folder; keyword arguments are written to NAME.csv first."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, input=None, **files):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text, encoding="utf-8")
        return CliRunner().invoke(
            main, list(map(str, arguments)), input=input, catch_exceptions=False
        )

    return run
