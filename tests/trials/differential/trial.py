"""One trial: a random circuit, a random question about it, the audit's answer, and the oracle's."""

import importlib
import io
import random
import tempfile
import warnings
from contextlib import redirect_stderr
from pathlib import Path
from typing import NamedTuple

from trials.differential.oracle import objection
from trials.differential.questions import random_question

import qverify
from qverify.core.errors import InputError

MODULES = {
    "qiskit": "qiskit_circuits",
    "qpy": "qiskit_circuits",
    "qasm2": "qasm_programs",
    "qasm3": "qasm_programs",
    "cirq": "cirq_circuits",
    "pennylane": "pennylane_circuits",
}
OUTCOMES = RIGHT_PASSED, WRONG_FAILED, NO_VERDICT, WRONG_VERDICT = (
    "right passed",
    "wrong failed",
    "no verdict",
    "wrong verdicts",
)
MOST_DRAWS = 50


class Trial(NamedTuple):
    outcome: str
    reason: str
    constructs: list
    flags: dict


def drawn(form, seed, folder):
    """Return a sample, a target and flags. Draw again where the library cannot simulate one."""
    module = importlib.import_module(f"trials.differential.{MODULES[form]}")
    draw, cause = random.Random(f"{form} {seed}"), None
    for _ in range(MOST_DRAWS):
        try:
            # The parser of Qiskit's importer prints what it also raises.
            with warnings.catch_warnings(action="ignore"), redirect_stderr(io.StringIO()):
                sample = getattr(module, f"{form}_sample")(draw, folder)
        except KeyboardInterrupt:
            raise
        except BaseException as error:  # A panic in Qiskit's Rust is no `Exception`.
            cause = error
            continue
        if question := random_question(draw, sample):
            return sample, *question
    raise RuntimeError(f"no {form} circuit could be drawn for the seed {seed}") from cause


def run_trial(form, seed, audit=qverify.audit):
    with tempfile.TemporaryDirectory() as folder:
        sample, target, flags = drawn(form, seed, Path(folder))
        try:
            result = audit(sample.encoding, target, **flags)
        except InputError as error:
            return Trial(NO_VERDICT, str(error).replace(folder, ""), sample.constructs, flags)
        except Exception as error:
            return Trial(WRONG_VERDICT, f"crash: {error!r}", sample.constructs, flags)
    if reason := objection(sample, target, flags, result):
        return Trial(WRONG_VERDICT, reason, sample.constructs, flags)
    return Trial(RIGHT_PASSED if result.passed else WRONG_FAILED, "", sample.constructs, flags)
