"""Verify and benchmark quantum time-marching for linear transport.

The method is that of Bengoechea, Over and Rung, "Quantum time-marching algorithms for solving
linear transport problems including boundary conditions", arXiv:2511.04271: "the paper".
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qverify import operators, targets
    from qverify.analysis.costing.cost import cost
    from qverify.analysis.noise.march import march_noisy
    from qverify.auditing.audit import audit
    from qverify.core.errors import InputError
    from qverify.problem.case import Case
    from qverify.problem.casefiles import load_case
    from qverify.quantum.circuits.step import circuit
    from qverify.quantum.encoding.block import lcu
    from qverify.quantum.encoding.build import encode
    from qverify.quantum.simulation.march import march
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
    "InputError": "core.errors",
    "audit": "auditing.audit",
    "circuit": "quantum.circuits.step",
    "cost": "analysis.costing.cost",
    "encode": "quantum.encoding.build",
    "lcu": "quantum.encoding.block",
    "load_case": "problem.casefiles",
    "march": "quantum.simulation.march",
    "march_noisy": "analysis.noise.march",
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
