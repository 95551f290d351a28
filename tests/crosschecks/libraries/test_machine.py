"""The surface-code model against Qualtran's own search of it."""

import pytest

from qverify.analysis.costing.pricing import Machine


@pytest.mark.parametrize(
    ("t_gates", "qubits", "physical_error", "cycle_time", "failure"),
    [
        (10**4, 20, 1e-3, 1e-6, 0.005),
        (2_870_000_001, 47, 1e-3, 1e-6, 0.005),
        (10**8, 100, 1e-3, 4e-7, 0.01),
        (10**11, 53, 1e-3, 1e-6, 0.005),
        (10**14, 60, 1e-4, 1e-3, 1e-4),
        (10**6, 30, 2e-3, 1e-6, 0.03),
    ],
)
def test_qualtran_finds_the_same_machine(t_gates, qubits, physical_error, cycle_time, failure):
    model = pytest.importorskip("qualtran.surface_code.gidney_fowler_model")
    from qualtran.resource_counting import GateCounts

    theirs, _, _ = model.get_ccz2t_costs_from_grid_search(
        n_logical_gates=GateCounts(t=t_gates),
        n_algo_qubits=qubits,
        phys_err=physical_error,
        error_budget=failure,
        cycle_time_us=cycle_time * 1e6,
        factory_iter=tuple(model.iter_ccz2t_factories(l1_stop=35, l2_stop=51)),
        data_block_iter=tuple(model.iter_simple_data_blocks(d_stop=51)),
    )
    ours = Machine(physical_error, cycle_time).footprint(t_gates, qubits, failure)
    assert not ours.is_lower_bound
    assert ours.physical_qubits == theirs.footprint
    assert ours.seconds == pytest.approx(3600 * theirs.duration_hr, rel=1e-9)


def test_where_we_give_a_lower_bound_qualtran_finds_no_factory():
    model = pytest.importorskip("qualtran.surface_code.gidney_fowler_model")
    from qualtran.resource_counting import GateCounts

    assert Machine(1e-3, 1e-6).footprint(1e13, 50, 0.005).is_lower_bound
    with pytest.raises(ValueError, match="No valid factories"):
        model.get_ccz2t_costs_from_grid_search(
            n_logical_gates=GateCounts(t=10**13), n_algo_qubits=50, error_budget=0.005
        )
