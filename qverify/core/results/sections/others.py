"""The fields that `claims`, `sweep`, `compare` and the benchmarks save."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

from qverify.core.results import rules
from qverify.core.results.rules import NotCompared, Within
from qverify.core.results.schema import Field, SavedSection, fields_of, saved
from qverify.core.results.sections import common, noise, run

Verdict = Literal["confirmed", "qualified", "not-reproduced", "not-evaluated"]
_VERDICT = saved("`confirmed`, `qualified`, `not-reproduced` or `not-evaluated`", rules.EQUAL)
_BASIS = saved("`computation`, or `arithmetic` if only a premise can be tested", rules.TEXT)


@dataclass(frozen=True)
class PaperClaim:
    """One statement of the paper, with what was published, what we computed, and the verdict."""

    id: Annotated[str, saved("the claim's name", common.NAME.rule)]
    where: Annotated[str, saved("the place in the paper", rules.TEXT)]
    statement: Annotated[str, saved("what the paper says", rules.TEXT)]
    published: Annotated[str, saved("the paper's result", rules.TEXT)]
    computed: Annotated[str, saved("our result", rules.TEXT)]
    verdict: Annotated[Verdict, _VERDICT]
    basis: Annotated[Literal["computation", "arithmetic"], _BASIS] = "computation"

    def provided(self, control_holds: object, otherwise: str) -> "PaperClaim":
        """Return the claim, or withdraw its verdict if the thing measured did not work."""
        if control_holds:
            return self
        return replace(self, computed=f"the control failed: {otherwise}", verdict="not-evaluated")


CLAIMS = SavedSection(
    "claims",
    "claims",
    "A record for each of [the paper's statements](claims.md).",
    fields_of(PaperClaim),
)

# What a sweep keeps of each point's record, as `run` or `noise` would save it.
POINT_RESULTS = (
    common.QUBITS,
    common.ALPHA,
    common.P_C,
    common.LOG10_P_C,
    common.P_LAST,
    run.MAX_ERROR,
    *run.OBSERVABLE,
    noise.FIDELITY,
    common.TRUSTED,
    common.ENGINE,
    common.TRANSIENT_ONLY,
    common.P_C_RESOLVED,
    common.P_C_ROUNDING,
    common.INPUTS,
    run.FINAL_FIELD,
    noise.SAMPLER,
    *noise.INTERVALS,
    *noise.TRUST_FLAGS,
)
_SCALES = ("dx", "diffusivity", "r", "dt", "steps", "t_end", "courant", "velocity")
SWEEP = SavedSection(
    "sweep",
    "sweep",
    "A record for each point, which also has the varied keys. Beside this list, `effects` says "
    "which quantities were `held`, what `follows` from the varied keys, and which keys had "
    "`no_effect`.",
    (
        common.NAME,
        noise.RATE,
        common.STATUS,
        common.REASON,
        *POINT_RESULTS,
        Field("key", "the hash of the point's inputs and of qverify's source", rules.TEXT),
        *(Field(name, "its value, if a varied key moved it", rules.INPUT) for name in _SCALES),
    ),
)

_A_FINDING = NotCompared("a finding")
_OLD_AND_NEW = (
    Field("old", "the old value", _A_FINDING),
    Field("new", "the new value", _A_FINDING),
)
CHANGES = SavedSection(
    "compare",
    "changes",
    "A record for each difference. `comparison.csv` has what is unchanged too.",
    (
        common.NAME,
        Field("section", "the section of the record compared", rules.TEXT),
        Field("item", "that record's name", rules.TEXT),
        Field("quantity", "the field or check", rules.TEXT),
        *_OLD_AND_NEW,
        Field("status", "[the kind of difference](compare.md)", _A_FINDING),
        Field("regression", "it fails the comparison", _A_FINDING),
        Field("detail", "how far it moved, and what is allowed", rules.TEXT),
    ),
)
CHANGED_VERSIONS = SavedSection(
    "compare",
    "changed_versions",
    "A record for each library whose version differs.",
    (common.NAME, *_OLD_AND_NEW),
)

_OF_THE_MACHINE = NotCompared("depends on the machine")
_RATIO = Within(1.0, rise_only=True)  # On a shared machine even ratios vary nearly twofold.
BENCHMARKS = SavedSection(
    "benchmarks",
    "benchmarks",
    "A record for each benchmark of `nox -s benchmarks`.",
    (
        common.NAME,
        Field("seconds", "the best round's time", _OF_THE_MACHINE),
        Field("steps", "the steps in a round", rules.INPUT),
        common.QUBITS,
        Field("peak_mb", "the peak memory, in MB", _OF_THE_MACHINE),
        Field("verdict", "the verdict of another tool", rules.EQUAL),
        Field("us_per_step", "microseconds per step", _OF_THE_MACHINE),
        Field("time_ratio", "the time relative to a reference benchmark", _RATIO),
        Field("memory_ratio", "the memory relative to that benchmark", _RATIO),
    ),
)
TARGETS = SavedSection(
    "benchmarks",
    "targets",
    "One record, with a check for each target of speed or memory.",
    (common.NAME, common.CHECKS),
)
SECTIONS = (CLAIMS, SWEEP, CHANGES, CHANGED_VERSIONS, BENCHMARKS, TARGETS)
