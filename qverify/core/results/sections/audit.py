"""The fields that `qverify audit` saves."""

from dataclasses import replace

from qverify.core.results import rules
from qverify.core.results.rules import NotCompared, Within
from qverify.core.results.schema import Field, SavedSection
from qverify.core.results.sections import common

_FITTED_ALPHA = replace(rules.CONSTANT, strict_null=True)
_ANGLE = Within(absolute=1e-8, scale="angle", strict_null=True)
_EPSILON = replace(rules.ROUNDING_ERROR, strict_null=True)
_ITERATED_NORM = Within(1e-6)  # The norm of a large matrix is found by iteration.
_SUCCESS = Within(1e-6, 1e-20)  # An amplitude below 1e-10 is not known to that many digits.
_CONDITION = Within(1e-2)  # Both singular values may come from an iteration.

_OF_A_MATCHING_CASE = (
    common.P_C,
    common.LOG10_P_C,
    Field("p_c_intrinsic", "the p_c of the exact step, with α = 1", rules.PROBABILITY),
    Field("log10_p_c_intrinsic", "the logarithm of that p_c", rules.LOG_PROBABILITY),
    common.P_C_RESOLVED,
    common.P_C_ROUNDING,
)
_OF_MANY_STEPS = (
    Field("algorithm_error", "the circuit's error on the vector", rules.ROUNDING_ERROR),
    Field("time_step_error", "the error that explicit time steps make", rules.METHOD_ERROR),
    Field("grid_error", "the error that the grid makes", rules.METHOD_ERROR),
    Field("p_success", "the circuit's chance of success", _SUCCESS),
    Field("state_error", "the error of the normalised state", rules.ROUNDING_ERROR),
    Field("condition_number", "the condition number of the target's matrix", _CONDITION),
)

AUDIT = SavedSection(
    "audit",
    "audit",
    "This is one record, not a list. It has p_c if the block matches a case's step. With `--steps` "
    "or `--apply-to`, it has [the relative errors on one vector](targets.md#errors-on-one-vector).",
    (
        common.NAME,
        common.PASSED,
        Field("alpha", "the α at which the errors are measured", _FITTED_ALPHA, common.ALPHA.title),
        Field("phase", "the global phase at which they are measured, in radians", _ANGLE),
        Field("residual", "the largest entry of α·B − T", rules.ROUNDING_ERROR),
        Field("epsilon", "ε = ‖T − α·B‖₂", _EPSILON),
        Field("epsilon_is_bound", "`epsilon` is an upper bound", NotCompared("it describes ε")),
        Field("epsilon_relative_to_step", "ε/‖T − I‖₂", NotCompared("it follows from ε")),
        Field("checked_by", "how the block was found", rules.TEXT),
        Field("exact", "every entry was examined", rules.STAYS_TRUE),
        Field("ancillas", "the post-selected qubits", rules.EQUAL),
        Field("bit_order", "`big` or `little`", rules.EQUAL),
        Field("diagnosis", "what a failed block encodes instead", rules.TEXT),
        common.NOTES,
        common.QUBITS,
        Field("claimed_alpha", "the α that was claimed", rules.INPUT),
        Field("fitted_alpha", "the α that the block's entries suggest", NotCompared("see `alpha`")),
        Field("alpha_over_norm", "α/‖T‖₂", _ITERATED_NORM),
        *(replace(field, optional=True) for field in _OF_A_MATCHING_CASE + _OF_MANY_STEPS),
        Field(
            "worst_entry",
            "the worst entry's `row`, `column`, `row_cell`, `column_cell`, `found` and `target`",
            NotCompared("rounding may choose it"),
        ),
        common.INPUTS,
        common.CHECKS,
        Field("layout", "which qubits play which part, in words", rules.TEXT),
        Field("witness", "a state on which the block errs, or null", rules.TEXT),
        Field("assumptions", "sentences on what the verdict assumes without proof", rules.TEXT),
        Field("file", "the audited file's name", rules.TEXT, optional=True),
        Field("target", "the target's name", rules.TEXT, optional=True),
    ),
)
SECTIONS = (AUDIT,)
