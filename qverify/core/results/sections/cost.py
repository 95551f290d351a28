"""The fields that `qverify cost` saves."""

from qverify.core.results import rules
from qverify.core.results.rules import EXPECTED_COUNT, NotCompared, Within
from qverify.core.results.schema import Field, SavedSection
from qverify.core.results.sections import common

_SKIPPED = Field(
    "skipped_per_operation",
    "FD's operations on weights of 0, which are not counted, for each one that is",
    EXPECTED_COUNT,
)
_STRATEGY = Field("strategy", "`march`, `fast-forward` or `filter`", rules.TEXT)
_CONSTRUCTION = Field("construction", "`paper`, `lean` or `axes`; `none` for a matrix", rules.TEXT)
# A mean over simulated estimates. Rounding can change their draws, and so move it by about 1 %.
_SIMULATED = Within(0.05)
# A code's distance goes in steps of 2, so that a small change in the gates can move these further.
_BY_DISTANCE = Within(0.25)
COST = SavedSection(
    "cost",
    "cost",
    "The cost of one copy of the final state, on average, for each strategy and construction.",
    (
        common.NAME,
        _STRATEGY,
        _CONSTRUCTION,
        common.REASON,
        Field(
            "steps_per_attempt",
            "the applications of W in an attempt",
            EXPECTED_COUNT,
            "W per attempt",
        ),
        Field("expected_attempts", "the attempts", EXPECTED_COUNT, "attempts", 3),
        Field("expected_steps", "the applications of W in all", EXPECTED_COUNT, "W in all"),
        Field("log10_expected_steps", "their logarithm", EXPECTED_COUNT),
        Field("amplification_rounds", "the rounds of amplitude amplification", EXPECTED_COUNT),
        Field(
            "field_error",
            "the relative error of the final field, or of a sum's transient",
            rules.ROUNDING_ERROR,
            "field error",
            3,
        ),
        Field(
            "field_share",
            "the final field's norm over the register's: 1, unless images hold a wall value",
            Within(1e-6),
        ),
        common.QUBITS,
        Field("expected_toffolis", "the Toffolis", EXPECTED_COUNT, "Toffolis", 3),
        Field(
            "expected_t_gates",
            "the T gates, with those for rotations",
            EXPECTED_COUNT,
            "T gates",
            3,
        ),
        Field("t_per_rotation", "the T gates for each rotation", rules.EQUAL),
        common.TRUSTED,
        common.CHECKS,
        common.INPUTS,
    ),
)
READOUT = SavedSection(
    "cost",
    "readout",
    "The whole cost of the observable, for each strategy and construction, if the case has one.",
    (
        common.NAME,
        _STRATEGY,
        Field("encoding", "the case's own, or `szegedy` for the rows at the least α", rules.TEXT),
        _CONSTRUCTION,
        common.REASON,
        Field("value", "the observable that the amplitude stands for", Within(1e-6)),
        Field("amplitude", "a, the amplitude of one pass", Within(1e-6, 1e-13)),
        Field("amplitude_error", "the error that a may have", EXPECTED_COUNT),
        Field("passes", "the passes in all, forwards or back, on average", _SIMULATED),
        Field("sign_passes", "those of them that the Hadamard test takes", _SIMULATED),
        Field("steps_per_pass", "the applications of W in one pass", EXPECTED_COUNT),
        Field("expected_steps", "the applications of W in all", _SIMULATED, "W in all"),
        common.QUBITS,
        Field("t_per_rotation", "the T gates for each rotation", rules.EQUAL),
        Field("t_gates", "the T gates in all, with those for rotations", _SIMULATED, "T gates"),
        Field("physical_qubits", "the physical qubits, with the factory's", _BY_DISTANCE),
        Field("seconds", "the time for which they run", _BY_DISTANCE),
        Field("is_lower_bound", "the factory cannot reach the error that is needed", rules.EQUAL),
        common.TRUSTED,
        common.CHECKS,
        common.INPUTS,
    ),
)
RIVALS = SavedSection(
    "cost",
    "rivals",
    "The observable by each classical method that applies.",
    (
        common.NAME,
        Field("value", "the observable", NotCompared("its check says enough")),
        Field("seconds", "the best time on this machine", NotCompared("a timing")),
        common.CHECKS,
        common.INPUTS,
    ),
)
CLASSICAL = SavedSection(
    "cost",
    "classical",
    "The same run by finite differences.",
    (
        common.NAME,
        Field("operations", "multiplications and additions", EXPECTED_COUNT),
        _SKIPPED,
        common.INPUTS,
    ),
)
EXTRAPOLATED = SavedSection(
    "cost",
    "extrapolated",
    "One copy at the same end time on finer grids, with the lean step.",
    (
        common.NAME,
        Field("cells_per_axis", "the cells on the longest axis", rules.EQUAL, "cells per axis"),
        Field("steps", "the steps to the end time", rules.EQUAL),
        Field("fd_operations", "FD's multiplications and additions", EXPECTED_COUNT),
        _SKIPPED,
        Field("march_t_gates", "the T gates of marching", EXPECTED_COUNT, "march, T gates", 3),
        Field(
            "fast_forward_t_gates",
            "the T gates of fast-forwarding",
            EXPECTED_COUNT,
            "fast-forward, T gates",
            3,
        ),
        Field(
            "p_c_converges",
            "p_c was seen to converge. If not, no T gates are given",
            rules.STAYS_TRUE,
        ),
    ),
)
SECTIONS = (COST, READOUT, RIVALS, CLASSICAL, EXTRAPOLATED)
