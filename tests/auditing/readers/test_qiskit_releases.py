"""A release of Qiskit that is newer than the readers is tried on samples before it is trusted."""

import struct

import numpy as np
import pytest
from qiskit import QuantumCircuit, qpy

from qverify import InputError, audit
from qverify.auditing.readers.qiskit import controls, instructions, qpy_files, releases

pytestmark = pytest.mark.skipif(
    qpy_files.qiskit_release() < (2, 4), reason="the samples need the loader of Qiskit 2.4"
)
CHANGES = {
    "the inverse is no longer dropped": (
        instructions.InstructionReader,
        "_state_preparation",
        lambda self, gate, label: gate,
    ),
    "a gate's header has another size": (qpy_files, "_GATE_HEADER", struct.Struct("!HHHHIIBHqII")),
    "a replaced definition is kept elsewhere": (controls, "is_unchanged", lambda operation: True),
}


@pytest.fixture
def saved(monkeypatch, tmp_path):
    monkeypatch.setattr(releases, "qiskit_release", lambda: (9, 0))
    releases._holds.cache_clear()
    with (tmp_path / "a.qpy").open("wb") as file:
        qpy.dump(QuantumCircuit(1), file)
    yield tmp_path / "a.qpy"
    releases._holds.cache_clear()


def test_a_release_that_behaves_as_before_is_read(saved):
    assert audit(saved, np.eye(2))


@pytest.mark.parametrize("change", CHANGES)
def test_a_release_whose_internals_differ_is_refused(monkeypatch, saved, change):
    monkeypatch.setattr(*CHANGES[change])
    with pytest.raises(InputError, match="has changed internals"):
        audit(saved, np.eye(2))
