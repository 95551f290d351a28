"""Amplitude estimation, and the machine that it runs on."""

import numpy as np
import pytest

from qverify.analysis.costing.estimation import estimate, estimate_signed
from qverify.analysis.costing.pricing import Machine


@pytest.mark.parametrize(
    ("amplitude", "error"), [(0.5, 0.03), (-0.09, 1e-3), (-7e-7, 7e-8), (1, 0.01), (-0.01, 0.02)]
)
def test_estimates_cover_the_amplitude_and_its_sign(amplitude, error):
    found = estimate_signed(amplitude, error, 0.04, 0.01, trials=300)
    assert np.mean(abs(found.amplitudes - amplitude) > error) <= 0.05


@pytest.mark.slow
@pytest.mark.parametrize("failure", [0.2, 0.04, 0.004])
@pytest.mark.parametrize(
    ("amplitude", "error"), [(0.5, 0.1), (0.5, 0.03), (0.7, 0.03), (0.09, 8e-4)]
)
def test_coverage_over_many_trials(amplitude, error, failure):
    found = estimate_signed(amplitude, error, failure, failure / 8, trials=20_000)
    assert np.mean(abs(found.amplitudes - amplitude) > error) <= failure * 9 / 8


def test_the_passes_are_near_the_authors_fit():
    """They give 4.66/error Grover rounds, of two passes each, at 95 % and a = ½."""
    _, passes = estimate(0.5, np.full(200, 1e-3), 0.05, np.random.RandomState(1))
    assert 4.66 < passes.mean() * 1e-3 / 2 < 1.3 * 4.66


def test_a_machine_by_hand():
    """Six small factories feed a large one. A tile of distance d has 2d² qubits."""
    found = Machine(1e-3, 1e-6).footprint(1e8, 100, 0.01)
    first, second, data = 15, 23, 27
    assert found.physical_qubits == 64 * (6 * first**2 + second**2) + 150 * 2 * data**2
    assert found.seconds == pytest.approx(5e7 * 6.5 * (2 * first + 1) * 1e-6)


def test_a_better_machine_is_smaller_and_a_hopeless_one_is_none():
    usual, better = (Machine(rate, 1e-6).footprint(1e13, 50, 0.005) for rate in (1e-3, 1e-4))
    assert (usual.is_lower_bound, better.is_lower_bound) == (True, False)
    assert better.physical_qubits < usual.physical_qubits / 3
    assert Machine(0.0099, 1e-6).footprint(1e9, 50, 0.005) is None
