"""Claims about α and the bounds on r.

A case refuses an unstable r. But the stencil and the LCU's weights are affine in r, so their values
at two stable r give them at any other.
"""

from collections.abc import Iterator

import numpy as np

from qverify.analysis.claims.claim import EXACT, distance, gap, verdict, worst
from qverify.core.arrays import Array
from qverify.core.results.sections.others import PaperClaim
from qverify.problem.case import Case
from qverify.quantum.encoding.block import lcu
from qverify.quantum.encoding.unitary import Term
from qverify.verification.measures import EncodedStep, fd_operator
from qverify.verification.models import model

_DIMENSIONS = (1, 2, 3)
_PAST = 1.01  # The multiple of a bound at which the bound must be seen to fail.


def weights_and_bounds() -> Iterator[PaperClaim]:
    """Judge the claims that α = 1, that r ≤ 1/(2d) keeps it so, and that r < 1 is stable."""
    yield _alpha_is_one()
    yield _bound_on_r()
    yield _stability()


def _alpha_is_one() -> PaperClaim:
    """The block itself must be A, whatever α the encoding declares."""
    walls = (("periodic", "direct"), ("neumann", "direct"), ("dirichlet", "images"))
    steps = [
        EncodedStep.of(model([4] * axes, wall, method=method, r=share / (2 * axes)))
        for axes in _DIMENSIONS
        for share in (0.3, 1.0)
        for wall, method in walls
    ]
    errors = [distance(step.block.toarray(), fd_operator(step.case).toarray()) for step in steps]
    error = worst([*errors, *(abs(step.encoding.alpha - 1) for step in steps)])
    return PaperClaim(
        "alpha-is-one",
        "Sec. III D",
        "The LCU encodes the step without subnormalisation.",
        "α = 1",
        f"the unscaled block and FD's step are {gap(error)} in {len(steps)} cases, d = 1 to 3",
        verdict(error <= EXACT),
    )


def _bound_on_r() -> PaperClaim:
    at, past, errors = [], [], []
    for axes in _DIMENSIONS:
        case = model([4] * axes, "periodic", r=1 / (2 * axes))
        step = EncodedStep.of(case)
        unitaries = [term.unitary for term in _terms(case)]
        beyond = lcu(_weights_at(case, _PAST * case.r).tolist(), unitaries)
        encoded = beyond.alpha * beyond.block.toarray()
        errors += [step.error, distance(encoded, _stencil_at(case, _PAST * case.r))]
        at.append(step.encoding.alpha)
        past.append(beyond.alpha)
    return PaperClaim(
        "bound-on-r",
        "Sec. III D",
        "The weights are non-negative, so that α = 1, up to a bound on r.",
        "r ≤ 1/(2d)",
        f"the LCU of FD's step has α = {max(at):.6g} at the bound and {min(past):.6g} at 1 % past "
        "it, d = 1 to 3",
        verdict(max(at) - 1 <= EXACT < min(past) - 1),
    ).provided(worst(errors) <= EXACT, f"the LCU and FD's step are {gap(worst(errors))}")


def _stability() -> PaperClaim:
    case = model([8], "periodic", r=0.5)
    norms = {r: np.linalg.norm(_stencil_at(case, r), 2) for r in (0.5, 0.6, 0.99, _PAST)}
    stable = {r: norm <= 1 + EXACT for r, norm in norms.items()}
    necessary = stable[0.5] and not stable[_PAST]
    sufficient = stable[0.6] and stable[0.99]
    finding = "necessary" if necessary else "not shown to be necessary"
    finding += ", and sufficient" if sufficient else ", not sufficient"
    return PaperClaim(
        "stability",
        "Sec. II",
        "Convergence requires r below one.",
        "r < 1",
        f"{finding}: the 1-D stencil has ‖A‖₂ = {norms[0.5]:.3g} at r = 0.5, {norms[0.6]:.3g} at "
        f"0.6 and {norms[_PAST]:.3g} at {_PAST}",
        verdict(necessary and sufficient, necessary),
    )


def _stencil_at(case: Case, r: float) -> Array:
    half = fd_operator(case.replace(r=case.r / 2)).toarray()
    return _extended(half, fd_operator(case).toarray(), r / case.r)


def _weights_at(case: Case, r: float) -> Array:
    half = np.array([term.weight for term in _terms(case.replace(r=case.r / 2))])
    whole = np.array([term.weight for term in _terms(case)])
    return _extended(half, whole, r / case.r)


def _extended(half: Array, whole: Array, multiple: float) -> Array:
    """An affine function at `multiple`, from its values at ½ and at 1."""
    return np.asarray(whole + 2 * (multiple - 1) * (whole - half))


def _terms(case: Case) -> tuple[Term, ...]:
    return EncodedStep.of(case).encoding.parts.terms
