"""Block encodings side by side: the paper's, and a V for each cell against a plain LCU."""

import math

import numpy as np

from qverify.analysis.studies.marches import march_checks, success_curve
from qverify.core.results.sections.study import EncodingRun, FlowRun
from qverify.problem.case import Case
from qverify.problem.casefiles import load_grid_case
from qverify.problem.keys import SCHEMES
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.kinds import KINDS, encoding_kind
from qverify.verification.models import model
from qverify.verification.verify import verify_encoding

# Hamiltonian simulation is approximate by design. Its distance from FD is a column, as α is.
_AGAINST_FD = ("block_equals_fd", "field_error", "saved_fields", "p_step", "p_c")
_LEAST_DRAWN = 1e-17  # A logarithmic axis has no place for an error of 0.


def compare_encodings() -> list[EncodingRun]:
    """Run a heat and an advection problem under every encoding."""
    problems = {
        "heat": model([32], "neumann", steps=300),
        # r = c²/2 is Lax–Wendroff: nearly unitary, and with a negative weight in the shift LCU.
        "advection": model([32], "periodic", steps=300, r=0.02, courant=[0.2]),
    }
    return [
        run_encoding(problem, case.replace(encoding=name))
        for problem, case in problems.items()
        for name, kind in KINDS.items()
        if not kind.is_weighted
    ]


def run_encoding(problem: str, case: Case) -> EncodingRun:
    """Verify a case, and report its α and its distance from FD as figures instead of checks."""
    encoding = encode(case)
    result = verify_encoding(case, encoding)
    checks = {check.name: check for check in result.checks}
    encoding_error = checks["block_equals_fd"].value
    assert encoding_error is not None
    shown_as_columns = ["alpha_is_one"]
    if encoding_kind(case).is_exponential:
        shown_as_columns += _AGAINST_FD
    log10_p_c_fd = result.history["log10_p_c_fd"]
    fd_norms = np.linalg.norm(case.start) * 10 ** (log10_p_c_fd / 2)
    errors = result.history["error"] / fd_norms
    return EncodingRun(
        name=f"{problem}, {case.encoding}",
        problem=problem,
        encoding=case.encoding,
        alpha=encoding.alpha,
        ancillas=encoding.ancillas,
        encoding_error=encoding_error,
        relative_field_error=float(errors[-1]),
        p_last=result.p_last,
        p_c=result.p_c,
        log10_p_c=result.log10_p_c,
        log10_p_c_fd=float(log10_p_c_fd[-1]),
        checks=tuple(check for check in result.checks if check.name not in shown_as_columns),
        curve={**success_curve(result), "field_error": np.maximum(errors, _LEAST_DRAWN)},
    )


def compare_with_plain_lcu(case: Case) -> list[FlowRun]:
    """Compare the two on the case if its coefficients vary, or else on the Taylor–Green vortex."""
    if not case.has_constant_coefficients:
        return [flow_run("this case", case.replace(encoding="lcu"))]
    vortex = load_grid_case("taylor-green")
    return [flow_run(f"taylor-green, {name}", vortex.replace(scheme=name)) for name in SCHEMES]


def flow_run(name: str, case: Case) -> FlowRun:
    """Verify a case, and work out the plain LCU's p_c from the ratio of the two α."""
    encoding = encode(case)
    result = verify_encoding(case, encoding)
    plain_alpha = math.fsum(abs(term.weight) for term in encoding.parts.terms)
    curve = success_curve(result)
    plain = curve["log10_p_c"] + 2 * curve["step"] * math.log10(encoding.alpha / plain_alpha)
    return FlowRun(
        name=name,
        alpha=encoding.alpha,
        p_c=result.p_c,
        log10_p_c=result.log10_p_c,
        plain_alpha=plain_alpha,
        plain_log10_p_c=float(plain[-1]),
        checks=march_checks(result),
        curve={**curve, "plain_log10_p_c": plain},
    )
