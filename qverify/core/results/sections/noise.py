"""The fields that `qverify noise` saves."""

from qverify.core.results import rules
from qverify.core.results.rules import NotCompared, Within
from qverify.core.results.schema import Field, SavedSection
from qverify.core.results.sections import common

_ESTIMATES = ("p_c", "fidelity", "leak")
_OF_THE_DRAWS = NotCompared("random")

# A budget finds its rate to 1 %, so two searches may differ by twice that.
RATE = Field("rate", "the channel's error probability", Within(0.02, strict_null=True))
FIDELITY = Field("fidelity", "⟨ψ|ρ|ψ⟩ with the noiseless state ψ", rules.WEIGHT)
SAMPLER = Field("sampler", "the sampler's version", NotCompared("it selects a rule"), optional=True)
INTERVALS = tuple(
    Field(f"{name}_interval", f"the 95 % interval of {name}", _OF_THE_DRAWS, optional=True)
    for name in _ESTIMATES
)
TRUST_FLAGS = tuple(
    Field(f"{name}_trusted", f"{name} is not in doubt", rules.STAYS_TRUE) for name in _ESTIMATES
)
_VARIANT = Field("variant", "the method, or `lean`", rules.TEXT)
_SAMPLE_SIZES = tuple(
    Field(
        f"{prefix}effective_sample_size",
        f"the ESS of {name}, in trajectories",
        _OF_THE_DRAWS,
        optional=True,
    )
    for prefix, name in zip(("", "fidelity_", "leak_"), _ESTIMATES, strict=True)
)

NOISE = SavedSection(
    "noise",
    "noise",
    "A record for each method and rate. The fields about sampling are only for trajectories.",
    (
        common.NAME,
        Field("case", "the case's name", rules.TEXT),
        _VARIANT,
        Field("channel", "the channel's name", rules.TEXT),
        RATE,
        Field("symmetry_check", "the image qubits are measured after each step", rules.INPUT),
        common.PASSED,
        common.QUBITS,
        common.P_LAST,
        common.P_C_RESOLVED,
        common.P_C_ROUNDING,
        common.TRANSIENT_ONLY,
        Field("purity", "tr ρ²", rules.WEIGHT),
        Field("leak", "the probability that the state has leaked", rules.WEIGHT),
        common.INPUTS,
        common.CHECKS,
        SAMPLER,
        Field("trajectories", "the size of the sample", rules.INPUT, optional=True),
        *_SAMPLE_SIZES,
        *INTERVALS,
        common.P_C,
        common.LOG10_P_C,
        FIDELITY,
        common.ENGINE,
        common.TRUSTED,
        *TRUST_FLAGS,
        common.NOTES,
    ),
)
BUDGET = SavedSection(
    "noise",
    "budget",
    "For each method, the largest rate that reaches the `--fidelity`.",
    (
        common.NAME,
        _VARIANT,
        Field("target", "the fidelity to reach", rules.INPUT),
        RATE,
        Field("lowest", "the lowest rate tried", rules.EQUAL),
        Field("outcome", "`found`, `none` or `every rate tried`", rules.EQUAL),
        common.TRUSTED,
        common.INPUTS,
        SAMPLER,
    ),
)
SECTIONS = (NOISE, BUDGET)
