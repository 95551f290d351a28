"""Verifies one problem: every check, from its matrices to its last step."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from qverify.classical.referee import referee_of
from qverify.core.arrays import Array
from qverify.core.results.base import Result, indexed_frame
from qverify.core.results.check import Check, measured
from qverify.core.results.sections.run import CASES
from qverify.problem.case import Case
from qverify.problem.casefiles import as_problem
from qverify.problem.linear import LinearProblem
from qverify.quantum.circuits.counts import TranspiledCounts
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.cellwise import Cellwise
from qverify.quantum.simulation.engines import untried_engine
from qverify.quantum.simulation.march import March, run_march
from qverify.quantum.simulation.preparation import TRANSIENT_ONLY, Preparation, prepare
from qverify.rounding import P_C_PER_STATE_ERROR
from qverify.verification import march_checks
from qverify.verification.alpha_checks import alpha_notes
from qverify.verification.circuit_checks import by_axis_checks, lean_checks, paper_checks
from qverify.verification.fd_march import FdMarch, Progress
from qverify.verification.field_checks import (
    FieldDigest,
    Observed,
    digest_field,
    observe,
    saved_fields_check,
)
from qverify.verification.march_checks import RoundingBounds
from qverify.verification.matrix_checks import matrix_checks
from qverify.verification.problem_checks import checks_of

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class Verification(Result):
    """The result of `verify`. It is true only if it passed.

    Attributes:
        passed: Whether at least one check was measured, and none failed.
        checks: Every `Check` that was made.
        notes: Sentences that say what a reader of p_c should know.
        march: The `March` that was checked.
        p_c, log10_p_c, p_last: These are the same as in that `March`.
        qubits, alpha: The encoding's number of qubits, and its subnormalisation.
        max_error: The largest field error of any step, ‖φ_FD − φ_QM‖₂.
        observable: The case's observable from the quantum march, or None if it has none.

    Methods:
        checks_frame(): Return the checks as a pandas frame, indexed by name.
        history_frame(): Return a pandas frame with a row for each step. Its columns are those of
            history.csv (docs/reference/results.md).

    >>> import qverify
    >>> result = qverify.verify("neumann-1d")
    >>> result.checks_frame().loc["unitary_v", "status"]
    'passed'
    >>> len(result.history_frame())
    500
    """

    problem: LinearProblem = field(repr=False)
    checks: tuple[Check, ...] = field(repr=False)
    notes: tuple[str, ...]
    qubits: int
    alpha: float
    march: March
    history: dict[str, Array] = field(repr=False)
    ancillas: int = field(repr=False)
    prepare_per_cell: bool = field(repr=False)
    transient_only: bool = field(repr=False)
    p_c_resolved: bool = field(repr=False)
    p_c_rounding: float = field(repr=False)  # The bound on p_c's relative error, while resolved.
    gates_per_step: TranspiledCounts | None = field(repr=False)
    lean_gates_per_step: TranspiledCounts | None = field(repr=False)
    field_digest: FieldDigest = field(repr=False)
    observed: Observed | None = field(repr=False)

    @property
    def case(self) -> Case:
        """The problem, for code that draws or describes its grid."""
        if not isinstance(self.problem, Case):
            raise TypeError(f"{self.problem.name} has no grid.")
        return self.problem

    @property
    def engine(self) -> str:
        return self.march.engine

    @property
    def p_c(self) -> float:
        return self.march.p_c

    @property
    def log10_p_c(self) -> float:
        return self.march.log10_p_c

    @property
    def p_last(self) -> float:
        return self.march.p_last

    @property
    def max_error(self) -> float:
        return float(self.history["error"].max())

    @property
    def observable(self) -> float | None:
        return self.observed.observable if self.observed else None

    def history_frame(self) -> "pd.DataFrame":
        """Return the columns of history.csv as a pandas frame, indexed by step."""
        return indexed_frame(self.history, "step")

    def _summary_rows(self) -> list[dict[str, object]]:
        row = {"case": self.problem.name, "passed": self.passed, "qubits": self.qubits}
        return [{**row, "α": self.alpha, "p_c": self.p_c, "field error": f"{self.max_error:.1e}"}]

    def record(self) -> dict[str, Any]:
        """Return this result as results.json saves it."""
        problem = self.problem
        paper = self.gates_per_step
        lean = self.lean_gates_per_step
        return CASES.record(
            self,
            name=problem.name,
            title=problem.title,
            t_end=problem.steps * problem.dt,
            gates_per_run=paper and paper.per_run(problem.steps),
            lean_gates_per_run=lean and lean.per_run(problem.steps),
            field=self.field_digest,
            inputs=problem.inputs,
            **(vars(self.observed) if self.observed else {}),
            **checks_of(problem).figures(),
        )


def verify(
    case: LinearProblem | str | os.PathLike[str], *, engine: str | None = None
) -> Verification:
    """March a case beside finite differences, and run every check on it.

    The manual describes the checks (docs/reference/checks.md).

    Args:
        case: A case, the path of a case file, or the name of a shipped case.
        engine: "kernel" for the compiled kernel, or "sparse" for literal products of sparse
            matrices. By default, the kernel is used wherever it can take the case.

    Returns:
        A `Verification`, which is true only if it passed.

    Raises:
        InputError: The case cannot be encoded, or would not fit in memory.

    >>> import qverify
    >>> result = qverify.verify("neumann-1d")
    >>> result.passed, result.max_error < 1e-12
    (True, True)
    """
    problem = as_problem(case)
    return verify_encoding(problem, encode(problem), engine)


def verify_encoding(
    problem: LinearProblem,
    encoding: BlockEncoding,
    engine: str | None = None,
    progress: Progress | None = None,
) -> Verification:
    """Run every check of `verify` on a given encoding, which need not be the problem's own.

    `progress` is told how many more steps are done.
    """
    weights = problem.observable_vector
    stepper = untried_engine(encoding, engine)  # The kernel's trial is one of the checks.
    start = prepare(problem, encoding)
    referee, own = referee_of(problem), checks_of(problem)
    # The matrices' checks need the most memory, so they come before the march has fields to keep.
    of_matrices = list(matrix_checks(own, referee, encoding))
    paper = paper_checks(encoding)
    stencil = referee.stencil
    of_start = [
        *own.check_referee(stencil),
        march_checks.kernel_check(encoding, stepper),
        *march_checks.particular_check(encoding, start, stencil),
    ]
    fd = FdMarch(problem, stencil, start, progress)
    with fd.alongside() as compare:
        march = run_march(problem, encoding, start, stepper, compare)
    bounds = march_checks.rounding_bounds(referee, encoding, start, march, fd)
    final = problem.as_vector(march.final)
    digest, observed = digest_field(final, bounds), None
    if weights is not None:
        observed = observe(weights, final, fd.snapshots[problem.steps], digest)
    lean = lean_checks(problem, encoding.alpha)
    checks = [
        *of_matrices,
        *of_start,
        *march_checks.step_checks(encoding, march, fd, bounds),
        march_checks.reported_check(march),
        saved_fields_check(own, march, fd, bounds),
        *([observed.check] if observed else []),
        *march_checks.image_checks(encoding, start, march),
        *paper.checks,
        *lean.checks,
        *by_axis_checks(problem),
        *_expected(problem, encoding, march),
    ]
    return Verification(
        problem=problem,
        checks=tuple(checks),
        notes=(
            *own.notes(),
            *_notes(problem, start, bounds),
            *(observed.notes if observed else ()),
            *alpha_notes(referee, encoding, march.log10_p_c),
        ),
        qubits=encoding.qubits,
        alpha=encoding.alpha,
        march=march,
        history=_history(problem, march, fd, bounds),
        ancillas=encoding.ancillas,
        prepare_per_cell=isinstance(encoding.parts, Cellwise),
        transient_only=start.particular is not None,
        p_c_resolved=bounds.resolved_steps == problem.steps,
        p_c_rounding=P_C_PER_STATE_ERROR * float(bounds.relative[bounds.resolved_steps]),
        gates_per_step=paper.counts,
        lean_gates_per_step=lean.counts,
        field_digest=digest,
        observed=observed,
    )


def _expected(problem: LinearProblem, encoding: BlockEncoding, march: March) -> Iterator[Check]:
    for key, wanted in problem.expected.model_dump(exclude={"rtol"}, exclude_none=True).items():
        found = getattr(encoding if key in ("alpha", "qubits") else march, key)
        error = abs(found - wanted) / (abs(wanted) or 1)
        tolerance = 0 if key == "qubits" else problem.expected.rtol
        detail = f"{key} = {found:.12g}; the case expects {wanted:.12g}."
        yield measured(f"expected_{key}", error, tolerance, detail)


def _notes(problem: LinearProblem, start: Preparation, bounds: RoundingBounds) -> Iterator[str]:
    if start.particular is not None:
        yield TRANSIENT_ONLY
    if start.shift:
        yield f"The register also holds the wall value {start.shift:g}, which keeps p_c from 0."
    if bounds.resolved_steps < problem.steps:
        yield (
            f"After step {bounds.resolved_steps:,} the state may have decayed below the rounding "
            "in slower modes, in finite differences too. From there p^t and p_c may describe that "
            "rounding, and only the field is checked."
        )


def _history(
    problem: LinearProblem, march: March, fd: FdMarch, bounds: RoundingBounds
) -> dict[str, Array]:
    steps, log_norms = np.arange(1, problem.steps + 1), fd.log_register
    with np.errstate(invalid="ignore", over="ignore"):
        return {
            "step": steps,
            "time": steps * problem.dt,
            "p_step": march.p_step,
            "p_fail": march.p_fail,
            "p_c": np.exp(march.log_p_c),
            "log10_p_c": march.log_p_c / math.log(10),
            "p_step_fd": np.exp(2 * np.diff(log_norms)),
            "log10_p_c_fd": 2 * (log_norms[1:] - log_norms[0]) / math.log(10),
            "error": np.exp(fd.log_error[1:]),
            "error_bound": np.exp(bounds.log_field[1:]),
        }
