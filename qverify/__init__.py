"""Verify and benchmark quantum time-marching for linear transport.

The method is that of Bengoechea, Over and Rung, "Quantum time-marching algorithms for solving
linear transport problems including boundary conditions", arXiv:2511.04271: "the paper".
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qverify import operators, targets
    from qverify.auditing.audit import audit
    from qverify.circuits.step import circuit
    from qverify.costing.cost import cost
    from qverify.encoding.block import lcu
    from qverify.encoding.build import encode
    from qverify.errors import InputError
    from qverify.noise.march import march_noisy
    from qverify.problem.case import Case
    from qverify.problem.casefiles import load_case
    from qverify.simulation.march import march
    from qverify.verification.verify import verify

__version__ = "0.2.0"

__all__ = [
    "Case",
    "InputError",
    "audit",
    "circuit",
    "cost",
    "encode",
    "lcu",
    "load_case",
    "march",
    "march_noisy",
    "operators",
    "targets",
    "verify",
]

# Imported on first use: SciPy, Qiskit and QuTiP take seconds, and `--help` needs none of them.
_MODULES = {
    "Case": "problem.case",
    "InputError": "errors",
    "audit": "auditing.audit",
    "circuit": "circuits.step",
    "cost": "costing.cost",
    "encode": "encoding.build",
    "lcu": "encoding.block",
    "load_case": "problem.casefiles",
    "march": "simulation.march",
    "march_noisy": "noise.march",
    "verify": "verification.verify",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name in ("operators", "targets"):
            return import_module(f"qverify.{name}")
        if name not in _MODULES:
            raise AttributeError(f"module 'qverify' has no attribute {name!r}")
        return getattr(import_module(f"qverify.{_MODULES[name]}"), name)

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
