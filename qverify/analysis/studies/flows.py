"""Coefficients that vary in space: a V for each cell, beside the plain LCU of the same terms."""

import math

from qverify.analysis.studies.row import march_checks, success_curve
from qverify.core.results.sections.study import FlowRun
from qverify.problem.case import Case
from qverify.problem.casefiles import load_grid_case
from qverify.problem.keys import SCHEMES
from qverify.quantum.encoding.build import encode
from qverify.verification.verify import verify_encoding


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
