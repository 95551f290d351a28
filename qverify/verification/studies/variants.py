"""One problem under each kind of wall, side by side."""

from collections.abc import Iterator
from typing import Any

from qverify.classical.spectrum import largest_moduli
from qverify.encoding.build import encode
from qverify.problem.case import Case
from qverify.problem.errors import InputError
from qverify.verification.rounding import sector_norm
from qverify.verification.verify import verify_encoding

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


def boundary_variants(case: Case) -> Iterator[dict[str, Any]]:
    """The case as given, then with each variant on every axis that is not advected."""
    yield _row("as given", case)
    for name, (wall, method) in _VARIANTS.items():
        boundaries = ["periodic" if speed else wall for speed in case.courant]
        try:
            row = _row(name, case.replace(boundaries=boundaries, method=method, initial=case.start))
            row["inputs"]["initial"] = case.inputs["initial"]  # A digest would vary with rounding.
            yield row
        except InputError as refusal:
            yield {"name": name, "status": "refused", "reason": str(refusal)}


def _row(name: str, case: Case) -> dict[str, Any]:
    encoding = encode(case)
    result = verify_encoding(case, encoding)
    norm, second = largest_moduli(case)
    return {
        **result.record(),
        "name": name,
        "status": "passed" if result.passed else "failed",
        "terms": encoding.outcomes,
        "norm": norm,
        "spectral_gap": norm - second,
        "p_step_limit": (sector_norm(case) / encoding.alpha) ** 2,
        "attempts": 1 / result.p_c if result.p_c else float("inf"),
        "curve": {"step": result.history["step"], "log10_p_c": result.history["log10_p_c"]},
    }
