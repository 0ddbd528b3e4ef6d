import pytest

from bayesrank.cli import main
from tests.helpers import table


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    """Run the command in a folder that holds t.csv; give its exit code, output and messages."""
    monkeypatch.chdir(tmp_path)
    table().to_csv("t.csv", index=False)
    return lambda *words: (main(["rank", *words]), *capsys.readouterr())
