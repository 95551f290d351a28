"""The paper's runs at the least α, and the claim that their success probability is optimal."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from qverify.analysis.claims.claim import PaperClaim, verdict
from qverify.analysis.claims.controls import checked_march
from qverify.classical.spectrum import largest_moduli
from qverify.problem.keys import WEIGHTED
from qverify.quantum.encoding.build import encode
from qverify.verification.verify import Verification

_SAME_ALPHA = 1e-12
_SAME_P_C = 1e-6  # In log₁₀. It is far above the rounding of 12,000 steps.


@dataclass(frozen=True)
class AtLeastAlpha:
    """What a run gives with `encoding = "szegedy"`. It `works` if that is still FD's field."""

    alpha: float
    p_last: float
    p_c: float
    works: bool


def at_least_alpha(run: Verification) -> AtLeastAlpha | None:
    """March a run's case again at the least α, or return None if its own α is already ‖A‖₂."""
    if abs(run.alpha - largest_moduli(run.case)[0]) <= _SAME_ALPHA:
        return None
    case = run.case.replace(encoding=WEIGHTED)
    alpha, marched = encode(case).alpha, checked_march(case)
    by_fd = run.history["log10_p_c_fd"][-1] - 2 * case.steps * math.log10(alpha)
    works = marched.works and abs(marched.result.log10_p_c - by_fd) <= _SAME_P_C
    return AtLeastAlpha(alpha, marched.result.p_last, marched.result.p_c, works)


def success_is_optimal(
    runs: Mapping[str, Verification], least: Mapping[str, AtLeastAlpha | None]
) -> PaperClaim:
    """Judge the claim by the paper's own measure, which is that α = ‖A‖₂."""
    optimal = [name for name in runs if least[name] is None]
    bettered = {name: found for name, found in least.items() if found is not None}
    findings = [f"α = ‖A‖₂ in {' and '.join(optimal) or 'no run'}"]
    findings += [
        f"{name} has p_c = {runs[name].p_c:.4g}, but {found.p_c:.4g} at α = {found.alpha:.6f}"
        for name, found in bettered.items()
    ]
    computed = "; ".join(findings)
    if bettered:
        computed += ". Finding the weights for that α is classical work"
    claim = PaperClaim(
        "success-is-optimal",
        "Secs. I and VI",
        "The success probabilities are optimal.",
        "α = ‖A‖₂",
        computed,
        verdict(not bettered, optimal),
    )
    works = all(run.passed for run in runs.values()) and all(x.works for x in bettered.values())
    return claim.provided(works, "a run does not give FD's field and p_c")
