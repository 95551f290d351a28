import pytest

from qverify import audit, circuit, cost, march_noisy, verify
from qverify.analysis.noise.budget import ErrorBudget
from qverify.core.results.check import measured
from qverify.verification.models import model

CASE = model([4], "neumann", steps=5).replace(name="rod")


@pytest.mark.parametrize(
    "make",
    [
        verify,
        lambda case: audit(circuit(case), case),
        lambda case: march_noisy(case, "depolarizing", 1e-3),
        lambda case: cost(case, error=1e-2),
    ],
)
def test_results_show_as_a_table_and_give_their_checks(make):
    result = make(CASE)
    assert result
    assert result._repr_html_().startswith("<table><tr><th>")
    assert list(result.checks_frame().index) == [check.name for check in result.checks]


def test_histories_are_frames_by_step():
    for result in (verify(CASE), march_noisy(CASE, "depolarizing", 1e-3)):
        assert result.history_frame().loc[5, "p_c"] == pytest.approx(result.p_c)


def test_a_failure_shows_as_text():
    shown = audit(circuit(CASE), CASE.replace(r=0.01), alpha=1)._repr_html_()
    assert "<td>False</td>" in shown
    assert "block_equals_target failed" in shown


def test_a_noisy_march_that_failed_a_check_is_false(monkeypatch):
    good = march_noisy(CASE, "depolarizing", 1e-3)
    monkeypatch.setattr(
        "qverify.analysis.noise.march.physical_check", lambda *_: measured("physical", 1, 0)
    )
    bad = march_noisy(CASE, "depolarizing", 1e-3)
    assert not bad
    assert ErrorBudget(0.9, reached=bad, missed=good, failed=(bad,)).result is bad
