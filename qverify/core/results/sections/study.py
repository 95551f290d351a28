"""The rows that `qverify study` saves. A row's docstring describes its section in the manual."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

from qverify.core.arrays import Array
from qverify.core.results import rules
from qverify.core.results.base import Result
from qverify.core.results.check import Check
from qverify.core.results.rules import (
    CONSTANT,
    EQUAL,
    FROM_QISKIT,
    LOG_PROBABILITY,
    METHOD_ERROR,
    TEXT,
    NotCompared,
    Within,
)
from qverify.core.results.schema import SavedSection, fields_of, saved
from qverify.core.results.sections import common
from qverify.core.results.sections.run import CASES

_IN_VARIANTS = NotCompared("`variants` has it")
_OF_TWO_LOGARITHMS = Within(1e-6, 2 * LOG_PROBABILITY.absolute)


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyRow(Result):
    """One row of a study's table, with the checks behind it and any curve to draw."""

    name: str
    checks: tuple[Check, ...]
    curve: Mapping[str, Array] = field(default_factory=dict)  # The columns of a line to plot.

    def record(self) -> dict[str, Any]:
        """The row in results.json. Curves go to CSV and figures instead."""
        record = {each.name: getattr(self, each.name) for each in fields_of(type(self))}
        return {"name": self.name, **record, "checks": [asdict(check) for check in self.checks]}


@dataclass(frozen=True, eq=False, kw_only=True)
class VariantFigures(StudyRow):
    """What a variant saves beside its record as `qverify run` would write it."""

    terms: Annotated[int, saved("the number of terms", EQUAL)]
    norm: Annotated[float, saved("‖A‖₂", CONSTANT, "‖A‖₂")]
    spectral_gap: Annotated[
        float, saved("the gap between A's two largest eigenvalues", Within(1e-8, 1e-9), "gap", 3)
    ]
    p_step_limit: Annotated[float, saved("the limit of p^t", CONSTANT, "limit of p^t")]
    attempts: Annotated[float, saved("1/p_c", NotCompared("it follows from p_c"), "1/p_c", 3)]


@dataclass(frozen=True, eq=False, kw_only=True)
class LeastAlpha(StudyRow):
    """Each variant that passed, again with `encoding = "szegedy"`."""

    variant_alpha: Annotated[float, saved("the variant's own α", CONSTANT, "variant's α")]
    variant_p_c: Annotated[float, saved("the variant's own p_c", _IN_VARIANTS, "variant's p_c", 4)]
    variant_log10_p_c: Annotated[float, saved("the logarithm of that p_c", _IN_VARIANTS)]
    alpha: Annotated[float, common.ALPHA]
    p_c: Annotated[float, common.P_C]
    log10_p_c: Annotated[float, common.LOG10_P_C]
    transient_only: Annotated[bool, common.TRANSIENT_ONLY]
    p_c_resolved: Annotated[bool, common.P_C_RESOLVED]
    p_c_rounding: Annotated[float, common.P_C_ROUNDING]


@dataclass(frozen=True, eq=False, kw_only=True)
class NoisyPair(StudyRow):
    """A rod between cold walls under depolarizing noise, at α = 1 and at the least α."""

    after: Annotated[str, saved("`step` or `gate`: where the noise strikes", TEXT)]
    rate: Annotated[float, saved("the error probability for each qubit", rules.INPUT)]
    lcu_p_c: Annotated[float, saved("p_c at α = 1", FROM_QISKIT, "p_c at α = 1", 4)]
    p_c: Annotated[float, saved("p_c at the least α", FROM_QISKIT)]
    lcu_infidelity: Annotated[
        float, saved("1 − fidelity at α = 1", FROM_QISKIT, "infidelity at α = 1", 4)
    ]
    infidelity: Annotated[float, saved("1 − fidelity at the least α", FROM_QISKIT, digits=4)]


@dataclass(frozen=True, eq=False, kw_only=True)
class ObservedOrder(StudyRow):
    """The march's error against each exact solution of the PDE."""

    expected_order: Annotated[int, saved("the order in theory", EQUAL, "order in theory")]
    order: Annotated[float, saved("the order observed", Within(absolute=1e-4), digits=3)]
    finest_error: Annotated[
        float,
        saved("the largest error on the finest grid", METHOD_ERROR, "error on the finest grid", 2),
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class Refinement(StudyRow):
    """How p_c changes as r or Δx is halved."""

    p_c_coarsest: Annotated[
        float, saved("p_c before any halving", rules.PROBABILITY, "p_c on the coarsest grid")
    ]
    p_c: Annotated[float, common.P_C]
    last_change: Annotated[
        float,
        saved(
            "what the last halving changes in log₁₀ p_c",
            _OF_TWO_LOGARITHMS,
            "last change in log₁₀ p_c",
            2,
        ),
    ]
    order: float | None  # Over the last two halvings, unless they change only rounding. Not saved.


@dataclass(frozen=True, eq=False, kw_only=True)
class ShiftedRun(StudyRow):
    """The shifted register, for each wall value."""

    p_c: Annotated[float, common.P_C]
    limit: Annotated[float, saved("the limit of p_c in theory", CONSTANT)]


@dataclass(frozen=True, eq=False, kw_only=True)
class EncodingRun(StudyRow):
    """Each block encoding, on each problem."""

    problem: Annotated[str, saved("`heat` or `advection`", TEXT)]
    encoding: Annotated[str, saved("the encoding's name", TEXT)]
    alpha: Annotated[float, common.ALPHA]
    ancillas: Annotated[int, common.ANCILLAS]
    encoding_error: Annotated[
        float, saved("the largest entry of α·B − A", METHOD_ERROR, "worst entry's error", 2)
    ]
    relative_field_error: Annotated[
        float,
        saved(
            "the final field's relative error", rules.ROUNDING_ERROR, "field's relative error", 2
        ),
    ]
    p_last: Annotated[float, common.P_LAST]
    p_c: Annotated[float, common.P_C]
    log10_p_c: Annotated[float, common.LOG10_P_C]
    log10_p_c_fd: Annotated[float, saved("log₁₀ p_c from FD's norms", LOG_PROBABILITY)]


@dataclass(frozen=True, eq=False, kw_only=True)
class FlowRun(StudyRow):
    """A V for each cell, beside a plain LCU of the same terms."""

    alpha: Annotated[float, common.ALPHA]
    p_c: Annotated[float, common.P_C]
    log10_p_c: Annotated[float, common.LOG10_P_C]
    plain_alpha: Annotated[float, saved("the plain LCU's α", CONSTANT, "plain LCU's α")]
    plain_log10_p_c: Annotated[
        float, saved("the plain LCU's log₁₀ p_c", LOG_PROBABILITY, "plain LCU's log₁₀ p_c", 4)
    ]


@dataclass(frozen=True, eq=False, kw_only=True)
class CountedStep(StudyRow):
    """Gate counts by grid. The check `circuit_equals_fd` compares each circuit with FD."""

    method: Annotated[str, saved("`images` or `direct` for the paper's circuit, or `lean`", TEXT)]
    d: Annotated[int, saved("the number of axes", EQUAL)]
    cells: Annotated[int, saved("the number of cells", EQUAL)]
    qubits: Annotated[int, common.QUBITS]
    steps: Annotated[int, saved("the number of steps", EQUAL)]
    depth: Annotated[int, common.DEPTH]
    cx: Annotated[int, common.CX]
    toffoli: Annotated[float, common.TOFFOLI]
    t_gates: Annotated[float, common.T_GATES]
    rotations: Annotated[float, common.ROTATIONS]
    qubits_with_work: Annotated[int, common.QUBITS_WITH_WORK]
    depth_per_run: Annotated[int, saved("the depth of all steps", FROM_QISKIT)]
    cx_per_run: Annotated[int, saved("the CX gates of all steps", FROM_QISKIT)]
    toffoli_per_run: Annotated[
        float, saved("the Toffolis of all steps", EQUAL, "Toffolis per run", 3)
    ]


def _part(name: str, row: type[StudyRow]) -> SavedSection:
    fields = (common.NAME, *fields_of(row), common.CHECKS)
    return SavedSection("study", name, row.__doc__ or "", fields)


VARIANTS = SavedSection(
    "study",
    "variants",
    "The problem under each kind of wall. One that was refused has only its status and reason.",
    (*CASES.fields, common.STATUS, common.REASON, *fields_of(VariantFigures)),
)
SECTIONS = (
    VARIANTS,
    _part("least_alpha", LeastAlpha),
    _part("least_alpha_noise", NoisyPair),
    _part("convergence", ObservedOrder),
    _part("intrinsic", Refinement),
    _part("shifted", ShiftedRun),
    _part("encodings", EncodingRun),
    _part("flows", FlowRun),
    _part("gates", CountedStep),
)
