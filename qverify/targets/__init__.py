"""These functions make targets for `qverify.audit` (docs/reference/targets.md).

A target is a stencil, or a function of a stencil, a case or a matrix. The functions nest, as in
`inverse(polynomial(stencil(...), Polynomial([1, 0.5])))`. A target has no public attributes.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from qverify.targets.public import exponential, inverse, polynomial, stencil

__all__ = ["exponential", "inverse", "polynomial", "stencil"]

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name not in __all__:
            raise AttributeError(f"module 'qverify.targets' has no attribute {name!r}")
        return getattr(import_module("qverify.targets.public"), name)

    def __dir__() -> list[str]:
        return __all__
