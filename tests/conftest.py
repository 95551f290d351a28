import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import settings

from qverify.app.cli.main import main

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Runs a command in an empty folder. `.json` is its standard output, given --json."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        out, err = capsys.readouterr()
        parsed = json.loads(out) if "--json" in arguments and out else None
        return SimpleNamespace(code=code, out=out, err=err, json=parsed)

    return run


@pytest.fixture
def shared_audit():
    folder = Path(__file__).parents[2] / "shared" / "audit"
    if not folder.is_dir():
        pytest.skip("other tools' circuits are not part of the project: ../shared/audit is absent")
    return folder


@pytest.fixture
def few_finer_grids(monkeypatch):
    monkeypatch.setattr("qverify.analysis.costing.extrapolation._MOST_CELLS_PER_AXIS", 2**7)
    monkeypatch.setattr("qverify.analysis.costing.refinement._MOST_WORK_BEYOND", 2**22)
