"""One problem under each kind of wall, and a rod with a constant added to its walls and field."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from qverify.analysis.studies.marches import march_checks, success_curve
from qverify.classical.spectrum import largest_moduli
from qverify.core.errors import InputError
from qverify.core.results.check import measured
from qverify.core.results.sections.study import ShiftedRun, StudyRow, VariantFigures
from qverify.problem.case import Case
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.kinds import encoding_kind
from qverify.verification.models import model
from qverify.verification.verify import verify, verify_encoding

_HELD = {"kind": "dirichlet", "value": 0.5}
_VARIANTS: dict[str, tuple[Any, str]] = {
    "periodic": ("periodic", "direct"),
    "neumann, images": ("neumann", "images"),
    "neumann, direct": ("neumann", "direct"),
    "dirichlet, images": ("dirichlet", "images"),
    "dirichlet, direct": ("dirichlet", "direct"),
    "dirichlet-node": ("dirichlet-node", "direct"),
    "robin, h = 3": ({"kind": "robin", "h": 3.0}, "direct"),
    "neumann to dirichlet": (["neumann", "dirichlet"], "direct"),
    "value 0.5, shifted register": (_HELD, "images"),
    "value 0.5, direct": (_HELD, "direct"),
    "net flux": (["neumann", {"kind": "neumann", "gradient": 1.0}], "direct"),
}
_WALL_VALUES = (0.0, 0.1, 0.5, 2.0)
_REACHED = 1e-9  # In 2,000 steps the slowest mode's squared norm falls to about 4e-14 of itself.


@dataclass(frozen=True, eq=False, kw_only=True)
class Variant(VariantFigures):
    """The result of the problem under one kind of wall and method, with its spectrum's figures."""

    case: Case
    run: dict[str, Any]  # The variant's record as `qverify run` would write it.
    p_c: float
    log10_p_c: float
    transient_only: bool
    p_c_resolved: bool

    def record(self) -> dict[str, Any]:
        return {**self.run, "status": "passed" if self.passed else "failed", **super().record()}


@dataclass(frozen=True, eq=False, kw_only=True)
class Refusal(StudyRow):
    """A variant that cannot be encoded for this problem."""

    reason: str

    def record(self) -> dict[str, Any]:
        return {"name": self.name, "status": "refused", "reason": self.reason}


def boundary_variants(case: Case) -> list[Variant | Refusal]:
    """Verify the case as given, and with each kind of wall on the axes that no flow crosses."""
    rows: list[Variant | Refusal] = [_variant("as given", case, case)]
    encoding = "lcu" if encoding_kind(case).is_weighted else case.encoding  # Szegedy has a part.
    for name, (wall, method) in _VARIANTS.items():
        boundaries = [
            ends if _is_crossed(case, axis) else wall for axis, ends in enumerate(case.boundaries)
        ]
        try:
            varied = case.replace(
                boundaries=boundaries, method=method, encoding=encoding, initial=case.start
            )
            rows.append(_variant(name, varied, case))
        except InputError as refusal:
            rows.append(Refusal(name=name, checks=(), reason=str(refusal)))
    return rows


def _is_crossed(case: Case, axis: int) -> bool:
    flow = case.equation.flow
    return bool(case.courant[axis]) if flow is None else flow.crosses_edges(axis)


def _variant(name: str, case: Case, given: Case) -> Variant:
    encoding = encode(case)
    result = verify_encoding(case, encoding)
    run = result.record()
    run["inputs"]["initial"] = given.inputs["initial"]  # A digest would vary with rounding.
    norm, second = largest_moduli(case)
    slowest = 1.0 if encoding.register.shift else norm  # A shift is a constant, and never decays.
    return Variant(
        name=name,
        case=case,
        run=run,
        p_c=result.p_c,
        log10_p_c=result.log10_p_c,
        transient_only=result.transient_only,
        p_c_resolved=result.p_c_resolved,
        terms=encoding.outcomes,
        norm=norm,
        spectral_gap=norm - second,
        p_step_limit=math.nan if math.isnan(second) else (slowest / encoding.alpha) ** 2,
        attempts=1 / result.p_c if result.p_c else math.inf,
        checks=result.checks,
        curve=success_curve(result),
    )


def shifted_register() -> list[ShiftedRun]:
    """Run a rod by the method of images, with several values on its walls."""
    return [shifted_run(value) for value in _WALL_VALUES]


def shifted_run(value: float, steps: int = 2000) -> ShiftedRun:
    """Raise a cold rod's walls and field by `value`, and check that p_c reaches its limit."""
    cold = model([16], "dirichlet", method="images", steps=steps)
    walls = [{"kind": "dirichlet", "value": value}]
    result = verify(cold.replace(boundaries=walls, initial=cold.start + value))
    constant = value**2 * cold.start.size
    limit = constant / (constant + float(np.square(cold.start).sum()))
    error = abs(result.p_c - limit)
    reaches = measured("p_c_reaches_limit", error, _REACHED, "The constant's share of the start.")
    return ShiftedRun(
        name=f"c = {value:g}",
        p_c=result.p_c,
        limit=limit,
        checks=(reaches, *march_checks(result)),
        curve=success_curve(result),
    )
