"""What has changed on purpose since the first release, whose baselines must still compare clean."""

import math
from typing import Any

from qverify import limits
from qverify.files.results import Record
from qverify.regression.differences import is_number, number_in, table_in

# The checks that it did not have.
LATER_CHECKS = (
    "saved_fields",
    "walls_as_given",
    "reported_probabilities",
    "lean_block",
    "lean_work_qubits",
)
_SIZES = ("qubits", "ancillas", "terms")


def why_changed(saved: Record, quantity: str, old: Any, new: Any) -> str | None:
    """The reason, if the first release saved this record and such a change is expected of it."""
    if quantity in _SIZES and _had_many_terms(saved) and is_number(new) and new < old:
        return "Its many Robin walls now share a V for each cell."
    is_confirmed_now = (saved.get("id"), old, new) == ("gate-scaling", "qualified", "confirmed")
    if is_confirmed_now and "basis" not in saved:
        return "The first release had only the paper's circuit to judge by."
    return None


def _had_many_terms(record: Record) -> bool:
    """The first release gave each Robin wall terms of its own, however many there were."""
    inputs = table_in(record, "inputs")
    points = inputs.get("points")
    if (
        "prepare_per_cell" in record
        or inputs.get("encoding") != "lcu"
        or not isinstance(points, list)
    ):
        return False
    index_qubits = sum(math.ceil(math.log2(n)) for n in points if is_number(n) and n > 0)
    is_direct = inputs.get("method") == "direct"
    return is_direct and number_in(record, "qubits") - index_qubits > math.log2(limits.LCU_TERMS)
