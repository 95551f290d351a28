import pytest


@pytest.fixture
def few_finer_grids(monkeypatch):
    monkeypatch.setattr("qverify.analysis.costing.extrapolation._MOST_CELLS_PER_AXIS", 2**7)
    monkeypatch.setattr("qverify.analysis.costing.refinement._MOST_WORK_BEYOND", 2**22)
