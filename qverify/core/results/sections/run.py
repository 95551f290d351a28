"""The fields that `qverify run` saves."""

from qverify.core.results import rules
from qverify.core.results.rules import NotCompared, OwnRule, Within
from qverify.core.results.schema import Field, SavedSection
from qverify.core.results.sections import common

MAX_ERROR = Field("max_error", "the largest field error", rules.ROUNDING_ERROR, "field error", 2)
T_END = Field("t_end", "the time at the last step", rules.CONSTANT)
FINAL_FIELD = Field(
    "field",
    "the final field's `norm`, its `projections` on eight fixed directions, and the bound on its "
    "`rounding`",
    OwnRule("may move by 1e-8 of the norm + both runs' `rounding`"),
)
# A divergence is in units of 1/time, and after a projection it is the solver's residual.
_OF_A_FLOW = Within(1e-6, 1e-9)
_RESIDUAL_DIVERGENCE = Within(100, 1e-9, rise_only=True)
_OBSERVED = Within(1e-8, rounding="observable_rounding")
OBSERVABLE = (
    Field("observable", "the observable, from the quantum march", _OBSERVED, "", 10, optional=True),
    Field("observable_fd", "the observable, from FD", _OBSERVED, "from FD", 10, optional=True),
    Field(
        "observable_rounding",
        "the bound on the observable's rounding error",
        NotCompared("a tolerance"),
        optional=True,
    ),
)


def _gate_counts(prefix: str, circuit: str) -> tuple[Field, Field]:
    """Declare the counts of one construction, for a step and for the whole run."""
    gates = (common.TOFFOLI, common.T_GATES, common.ROTATIONS, common.DEPTH, common.CX)
    per_step = {prefix + count.name: count for count in (*gates, common.QUBITS_WITH_WORK)}
    # The record's own `qubits` are those of the matrices, so the circuit's need another name.
    per_step[f"{prefix or 'paper_'}qubits"] = common.QUBITS
    per_run = {f"{prefix}{count.name}_per_run": count for count in gates}
    rule = OwnRule("each count as in `gates`")
    return (
        Field(f"{prefix}gates_per_step", f"{circuit}'s counts", rule, parts=per_step),
        Field(f"{prefix}gates_per_run", f"{circuit} for all steps", rule, parts=per_run),
    )


CASES = SavedSection(
    "run",
    "cases",
    "A record for each case. `cost` saves its case here too.",
    (
        common.NAME,
        Field("title", "the case's title", rules.TEXT),
        common.PASSED,
        common.QUBITS,
        common.ALPHA,
        common.P_C,
        common.LOG10_P_C,
        common.P_LAST,
        MAX_ERROR,
        common.ENGINE,
        common.ANCILLAS,
        common.TRANSIENT_ONLY,
        common.P_C_RESOLVED,
        common.P_C_ROUNDING,
        Field("prepare_per_cell", "each cell has a V of its own", rules.EQUAL),
        T_END,
        *_gate_counts("", "the paper's circuit"),
        *_gate_counts("lean_", "the lean circuit"),
        Field("divergence", "the flow's largest divergence", _RESIDUAL_DIVERGENCE, optional=True),
        Field("divergence_as_given", "its divergence before projection", _OF_A_FLOW, optional=True),
        Field("projection_change", "how far projection moved the flow", _OF_A_FLOW, optional=True),
        *OBSERVABLE,
        FINAL_FIELD,
        common.NOTES,
        common.INPUTS,
        common.CHECKS,
    ),
)
READINGS = SavedSection(
    "run",
    "readings",
    "The p_c of each way to read the paper's Neumann run, if that run was among the cases.",
    (common.NAME, common.P_C),
)
SECTIONS = (CASES, READINGS)
