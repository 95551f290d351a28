"""`qverify audit`."""

from argparse import Namespace
from pathlib import Path
from typing import Any

from numpy.polynomial import Chebyshev, Polynomial

from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.audit_report import audit_report
from qverify.auditing.audit import audit
from qverify.auditing.targets.reading import as_targets
from qverify.auditing.targets.stencils import complex_number
from qverify.core.errors import InputError, located
from qverify.problem.files.folder import require_writable
from qverify.targets import exponential, inverse, polynomial

_FLAGS = (
    "alpha",
    "system",
    "ancillas",
    "bit_order",
    "strict_phase",
    "tolerance",
    "epsilon",
    "real_part",
    "apply_to",
)


def audit_file(arguments: Namespace) -> int:
    """Run `qverify audit`, and return its exit code."""
    require_writable(arguments.out)
    options = {flag: getattr(arguments, flag) for flag in _FLAGS}
    options["post_select"] = dict(arguments.post_select)
    if len(options["post_select"]) < len(set(arguments.post_select)):
        raise InputError("--post-select gives one qubit both values. Keep one.")
    target, name = arguments.target, Path(arguments.target).name
    steps = {"steps": arguments.steps, "continuous": arguments.continuous}
    with progress(f"Auditing {arguments.file}", None):
        if arguments.functions:
            target, steps = as_targets(target, **steps)[0], {}
        for flag, values in arguments.functions:
            with located(f"{flag} of {name}"):
                target, words = _function_of(target, flag, values)
            name = f"{words} of {name}"
        result = audit(arguments.file, target, **options, **steps)
    return deliver(audit_report(result, Path(arguments.file).name, name), arguments)


def _function_of(target: Any, flag: str, values: Any) -> tuple[Any, str]:
    """The function that a flag names, and words for it."""
    if flag.endswith("inverse"):
        return inverse(target, pseudo=flag != "--inverse"), f"the {flag.removeprefix('--')}"
    if flag == "--exponential":
        return exponential(target, values), f"the exponential, for the time {values},"
    numbers = [complex_number(f"C{k}", value) for k, value in enumerate(values)]
    if flag == "--chebyshev":
        return polynomial(target, Chebyshev(numbers)), "a Chebyshev series"
    return polynomial(target, Polynomial(numbers)), "a polynomial"
