"""Claims about the paper's four simulations, run at full size."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from qverify.analysis.claims.claim import EXACT, NOT_FD, checked_march, verdict
from qverify.analysis.claims.readings import PUBLISHED_P_C, neumann_readings
from qverify.classical.spectrum import largest_moduli
from qverify.core.arrays import UNIT
from qverify.core.results.sections.others import PaperClaim
from qverify.problem.casefiles import PAPER_CASES, load_grid_case
from qverify.problem.keys import WEIGHTED
from qverify.quantum.encoding.build import encode
from qverify.verification.models import model
from qverify.verification.verify import Verification, verify

_EIGENVALUE_ROUNDING = 9000 * UNIT  # About 1e-12, for an eigenvalue near 1 that is iterated.
_SAME_P_C = 1e-6  # In log₁₀ p_c, whose rounding over 12,000 steps is far smaller.
_PRINTED_DIGIT = 1e-3  # The last digit of the published p_c.
_SETTLED = 1e-5  # How near p^t must have come to its limit.
_SETTLED_P_C = 5e-10  # A tenth of the rounding of the eight decimals that are shown.
# These two are our own choices of what counts as a p^t near 1, and as a p_c that has vanished.
_NEARLY_ONE = 0.99
_VANISHED = 1e-6


@dataclass(frozen=True)
class AtLeastAlpha:
    """What a run gives with `encoding = "szegedy"`. The run `works` if its field is FD's."""

    alpha: float
    p_last: float
    p_c: float
    works: bool


def at_least_alpha(run: Verification) -> AtLeastAlpha | None:
    """March a run's case again at the least α, or return None if its own α is already ‖A‖₂."""
    if abs(run.alpha - largest_moduli(run.case)[0]) <= _EIGENVALUE_ROUNDING:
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


@dataclass(frozen=True)
class Published:
    """What the paper gives for one run."""

    where: str
    qubits: int
    largest_error: float
    p_c_vanishes: bool = False


PUBLISHED = {
    "neumann-images": Published("Sec. V A", 17, 1e-11),
    "neumann-direct": Published("Sec. V A", 15, 1e-11),
    "dirichlet-images": Published("Sec. V B", 17, 1e-13, p_c_vanishes=True),
    "mixed-images": Published("Sec. V C", 17, 1e-12, p_c_vanishes=True),
}


def simulations() -> Iterator[PaperClaim]:
    """Verify the paper's four runs, and judge what it reports of them."""
    runs = {name: verify(load_grid_case(name)) for name in PAPER_CASES}
    held = sum(run.passed for run in runs.values())
    yield PaperClaim(
        "method-works",
        "Secs. V and VI",
        "The quantum march reproduces finite differences under Neumann, Dirichlet and mixed walls.",
        "4 runs agree",
        f"{held} of {len(runs)} runs pass every check, at full size",
        verdict(held == len(runs)),
    )
    formulas = (
        ("p-step-formula", "p_step", "p^t = ‖φ^{t+1}‖²/‖φ^t‖²"),
        ("p-c-formula", "p_c", "p_c = ‖φ^N‖²/‖φ⁰‖²"),
    )
    for id, check, formula in formulas:
        held = sum(_is_ratio_of_norms(run, check) for run in runs.values())
        yield PaperClaim(
            id,
            "Sec. III D",
            "The success probability is a ratio of the field's squared norms.",
            formula,
            f"holds to rounding at every step of {held} of {len(runs)} runs",
            verdict(held == len(runs)),
        )
    least = {name: at_least_alpha(run) for name, run in runs.items()}
    yield success_is_optimal(runs, least)
    for name, run in runs.items():
        yield _qubits(name, run)
        yield _error(name, run)
        yield _p_step_limit(name, run, least[name])
        if PUBLISHED[name].p_c_vanishes:
            yield _p_c_vanishes(name, run, least[name])
    yield _neumann_p_c(runs["neumann-direct"])


def _is_ratio_of_norms(run: Verification, check_name: str) -> bool:
    """The checks allow for α, and stop where the state sinks into rounding. The paper does not."""
    passed = any(check.name == check_name and check.passed for check in run.checks)
    return passed and math.isclose(run.alpha, 1, rel_tol=EXACT) and run.p_c_resolved


def _of_a_verified_run(claim: PaperClaim, run: Verification) -> PaperClaim:
    failed = ", ".join(check.name for check in run.checks if check.status == "failed")
    return claim.provided(run.passed, f"the run fails {failed}")


def _qubits(name: str, run: Verification) -> PaperClaim:
    published = PUBLISHED[name]
    claim = PaperClaim(
        f"qubits-{name}",
        published.where,
        f"The number of qubits in the {name} run.",
        str(published.qubits),
        str(run.qubits),
        verdict(run.qubits == published.qubits),
    )
    return _of_a_verified_run(claim, run)


def _error(name: str, run: Verification) -> PaperClaim:
    level = PUBLISHED[name].largest_error
    return PaperClaim(
        f"error-{name}",
        PUBLISHED[name].where,
        f"The largest field error of the {name} run.",
        f"about {level:.0e}",
        f"{run.max_error:.1e}",
        verdict(run.max_error <= level, run.max_error < 10 * level),
    )


def _p_step_limit(name: str, run: Verification, least: AtLeastAlpha | None) -> PaperClaim:
    limit = largest_moduli(run.case)[0] ** 2
    reached = abs(run.p_last - limit) < _SETTLED
    remedy = f". At the least α it reaches {least.p_last:.6f}" if least and least.works else ""
    claim = PaperClaim(
        f"p-step-limit-{name}",
        PUBLISHED[name].where,
        f"p^t tends to one in the {name} run.",
        "1",
        f"{run.p_last:.6f} at the last step; the squared top eigenvalue is {limit:.6f}{remedy}",
        verdict(reached and abs(limit - 1) < _EIGENVALUE_ROUNDING, reached and limit > _NEARLY_ONE),
    )
    return _of_a_verified_run(claim, run)


def _p_c_vanishes(name: str, run: Verification, least: AtLeastAlpha | None) -> PaperClaim:
    falling = run.p_last < 1 - _SETTLED
    remedy = f" at α = 1. The least α keeps {least.p_c:.4g}" if least and least.works else ""
    claim = PaperClaim(
        f"p-c-vanishes-{name}",
        PUBLISHED[name].where,
        f"p_c vanishes in the {name} run.",
        "0",
        f"{run.p_c:.4g}, and {'falling' if falling else 'steady'}{remedy}",
        verdict(run.p_c < _VANISHED and falling),
    )
    return _of_a_verified_run(claim, run)


def _neumann_p_c(run: Verification) -> PaperClaim:
    _, *others = neumann_readings()
    near = " and ".join(f"{reading.p_c:.4f} if {reading.name}" for reading in others)
    computed = f"{run.p_c:.7f} for the stated Gaussian on the stated grid; {near}."
    matches = abs(run.p_c - PUBLISHED_P_C) < _PRINTED_DIGIT
    if not matches:
        computed += (
            " The paper's figures and data were not available, so its value could not be traced."
        )
    claim = PaperClaim(
        "neumann-p-c",
        "Sec. V A",
        "The value on which p_c settles in the Neumann runs.",
        str(PUBLISHED_P_C),
        computed,
        verdict(matches),
    )
    return _of_a_verified_run(claim, run)


def time_step_independence() -> Iterator[PaperClaim]:
    """Judge the claim that p_c does not depend on the time step."""
    runs = [checked_march(model([16], "neumann", r=r, t_end=2.0)) for r in (0.4, 0.2, 0.05)]
    values = [run.result.p_c for run in runs]
    # Only the mean survives between insulated walls, whatever Δt is.
    start = runs[0].case.start
    share_of_mean = start.size * start.mean() ** 2 / (start**2).sum()
    listed = ", ".join(f"{value:.8f}" for value in values)
    yield PaperClaim(
        "p-c-independent-of-dt",
        "Sec. V A",
        "A smaller Δt does not change the value on which p_c settles.",
        "no change",
        f"16 cells, r = 0.4, 0.2 and 0.05: {listed}; the mean's share of ‖φ⁰‖² is "
        f"{share_of_mean:.8f}",
        verdict(all(abs(value - share_of_mean) < _SETTLED_P_C for value in values)),
    ).provided(all(run.works for run in runs), NOT_FD)
