"""The fields that `qverify study` saves."""

from qverify.core.results import rules
from qverify.core.results.rules import NotCompared, Within
from qverify.core.results.schema import Field, SavedSection
from qverify.core.results.sections import common
from qverify.core.results.sections.run import CASES


def _part(name: str, meaning: str, *fields: Field) -> SavedSection:
    return SavedSection("study", name, meaning, (common.NAME, *fields, common.CHECKS))


VARIANTS = SavedSection(
    "study",
    "variants",
    "The problem under each kind of wall. One that was refused has only its status and reason.",
    (
        *CASES.fields,
        common.STATUS,
        common.REASON,
        Field("terms", "the number of terms", rules.EQUAL),
        Field("norm", "‖A‖₂", rules.CONSTANT, "‖A‖₂"),
        Field(
            "spectral_gap",
            "the gap between A's two largest eigenvalues",
            Within(1e-8, 1e-9),
            "gap",
            3,
        ),
        Field("p_step_limit", "the limit of p^t", rules.CONSTANT, "limit of p^t"),
        Field("attempts", "1/p_c", NotCompared("it follows from p_c"), "1/p_c", 3),
    ),
)
LEAST_ALPHA = _part(
    "least_alpha",
    'Each variant that passed, again with `encoding = "szegedy"`.',
    Field("variant_alpha", "the variant's own α", rules.CONSTANT, "variant's α"),
    Field(
        "variant_p_c", "the variant's own p_c", NotCompared("`variants` has it"), "variant's p_c", 4
    ),
    Field("variant_log10_p_c", "the logarithm of that p_c", NotCompared("`variants` has it")),
    common.ALPHA,
    common.P_C,
    common.LOG10_P_C,
    common.TRANSIENT_ONLY,
    CASES.by_name["p_c_resolved"],
    CASES.by_name["p_c_rounding"],
)
LEAST_ALPHA_NOISE = _part(
    "least_alpha_noise",
    "A rod between cold walls under depolarizing noise, at α = 1 and at the least α.",
    Field("after", "`step` or `gate`: where the noise strikes", rules.TEXT),
    Field("rate", "the error probability for each qubit", rules.INPUT),
    Field("lcu_p_c", "p_c at α = 1", rules.FROM_QISKIT, "p_c at α = 1", 4),
    Field("p_c", "p_c at the least α", rules.FROM_QISKIT),
    Field("lcu_infidelity", "1 − fidelity at α = 1", rules.FROM_QISKIT, "infidelity at α = 1", 4),
    Field("infidelity", "1 − fidelity at the least α", rules.FROM_QISKIT, digits=4),
)
CONVERGENCE = _part(
    "convergence",
    "The march's error against each exact solution of the PDE.",
    Field("expected_order", "the order in theory", rules.EQUAL, "order in theory"),
    Field("order", "the order observed", Within(absolute=1e-4), digits=3),
    Field(
        "finest_error",
        "the largest error on the finest grid",
        rules.METHOD_ERROR,
        "error on the finest grid",
        2,
    ),
)
INTRINSIC = _part(
    "intrinsic",
    "How p_c changes as r or Δx is halved.",
    Field("p_c_coarsest", "p_c before any halving", rules.PROBABILITY, "p_c on the coarsest grid"),
    common.P_C,
    Field(
        "last_change",
        "what the last halving changes in log₁₀ p_c",
        Within(1e-6, 2 * rules.LOG_PROBABILITY.absolute),
        "last change in log₁₀ p_c",
        2,
    ),
)
SHIFTED = _part(
    "shifted",
    "The shifted register, for each wall value.",
    common.P_C,
    Field("limit", "the limit of p_c in theory", rules.CONSTANT),
)
ENCODINGS = _part(
    "encodings",
    "Each block encoding, on each problem.",
    Field("problem", "`heat` or `advection`", rules.TEXT),
    Field("encoding", "the encoding's name", rules.TEXT),
    common.ALPHA,
    common.ANCILLAS,
    Field(
        "encoding_error",
        "the largest entry of α·B − A",
        rules.METHOD_ERROR,
        "worst entry's error",
        2,
    ),
    Field(
        "relative_field_error",
        "the final field's relative error",
        rules.ROUNDING_ERROR,
        "field's relative error",
        2,
    ),
    common.P_LAST,
    common.P_C,
    common.LOG10_P_C,
    Field("log10_p_c_fd", "log₁₀ p_c from FD's norms", rules.LOG_PROBABILITY),
)
FLOWS = _part(
    "flows",
    "A V for each cell, beside a plain LCU of the same terms.",
    common.ALPHA,
    common.P_C,
    common.LOG10_P_C,
    Field("plain_alpha", "the plain LCU's α", rules.CONSTANT, "plain LCU's α"),
    Field(
        "plain_log10_p_c",
        "the plain LCU's log₁₀ p_c",
        rules.LOG_PROBABILITY,
        "plain LCU's log₁₀ p_c",
        4,
    ),
)
GATES = _part(
    "gates",
    "Gate counts by grid. The check `circuit_equals_fd` compares each circuit with FD.",
    Field("method", "`images` or `direct` for the paper's circuit, or `lean`", rules.TEXT),
    Field("d", "the number of axes", rules.EQUAL),
    Field("cells", "the number of cells", rules.EQUAL),
    common.QUBITS,
    Field("steps", "the number of steps", rules.EQUAL),
    common.DEPTH,
    common.CX,
    common.TOFFOLI,
    common.T_GATES,
    common.ROTATIONS,
    common.QUBITS_WITH_WORK,
    Field("depth_per_run", "the depth of all steps", rules.FROM_QISKIT),
    Field("cx_per_run", "the CX gates of all steps", rules.FROM_QISKIT),
    Field("toffoli_per_run", "the Toffolis of all steps", rules.EQUAL, "Toffolis per run", 3),
)
SECTIONS = (
    VARIANTS,
    LEAST_ALPHA,
    LEAST_ALPHA_NOISE,
    CONVERGENCE,
    INTRINSIC,
    SHIFTED,
    ENCODINGS,
    FLOWS,
    GATES,
)
