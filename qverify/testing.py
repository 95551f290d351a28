"""This module holds an assertion for your own test suite."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

from qverify.auditing.audit import audit

__all__ = ["assert_block_encoding"]


def assert_block_encoding(
    encoding: Any,
    target: Any,
    *,
    alpha: float | Decimal | None = None,
    system: Sequence[int] | None = None,
    ancillas: Sequence[int] | None = None,
    bit_order: str | None = None,
    strict_phase: bool = False,
    tolerance: float | None = None,
    epsilon: float | None = None,
    steps: int | None = None,
    continuous: bool = False,
    post_select: Mapping[int, int] | None = None,
    real_part: bool = False,
    rows: Sequence[int] | None = None,
    columns: Sequence[int] | None = None,
    apply_to: Any = None,
) -> None:
    """Assert that an audit passes. This takes the same arguments as `qverify.audit`.

    Raises:
        AssertionError: The audit failed. The message is the whole audit.
        InputError: The audit refuses its input.

    >>> import qverify
    >>> from qverify.testing import assert_block_encoding
    >>> assert_block_encoding(qverify.circuit("neumann-1d"), "neumann-1d", alpha=1)
    """
    __tracebackhide__ = True  # pytest then points at the caller's line.
    result = audit(
        encoding,
        target,
        alpha=alpha,
        system=system,
        ancillas=ancillas,
        bit_order=bit_order,
        strict_phase=strict_phase,
        tolerance=tolerance,
        epsilon=epsilon,
        steps=steps,
        continuous=continuous,
        post_select=post_select,
        real_part=real_part,
        rows=rows,
        columns=columns,
        apply_to=apply_to,
    )
    if not result.passed:
        raise AssertionError(str(result))
