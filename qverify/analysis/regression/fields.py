"""Compares two runs' fields: by their summaries in results.json, and entry by entry."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from qverify.analysis.regression.differences import (
    SAME,
    Difference,
    Judgement,
    Pair,
    is_number,
    number_in,
    table_in,
)
from qverify.core.arrays import UNDERFLOW, UNIT, Array
from qverify.core.errors import InputError, located
from qverify.problem.files.numpy_files import read_arrays

_RELATIVE = 1e-8  # A field may move by as much of its size as a probability may.
_ERROR_MARGIN = 10  # max_error is measured against FD, which has a rounding of its own.
_LEAST_ERROR = 9 * UNIT  # Times the largest value. max_error is 0 where both sides round alike.


@dataclass(frozen=True, eq=False)
class Fields:
    """The contents of a case's fields.npz. The snapshots are listed by step."""

    final: Array
    snapshots: dict[int, Array]


def fields_file(folder: Path | None, name: str) -> Path | None:
    """Return the path of a case's fields.npz, or None if it is absent or outside the folder."""
    if folder is None or name == ".." or Path(name).name != name:
        return None
    path = folder / name / "fields.npz"
    return path if path.exists() else None


def load_fields(path: Path) -> Fields:
    """Read a case's fields.npz, and refuse it if it is damaged."""
    with located(path):
        arrays = read_arrays(path)
        for name in ("final", "snapshots", "snapshot_steps"):
            if name not in arrays or arrays[name].dtype.kind not in "fiu" or not arrays[name].size:
                raise InputError(f"has no array of real numbers named {name!r}. Run it again.")
        final, snapshots, steps = arrays["final"], arrays["snapshots"], arrays["snapshot_steps"]
        whole_steps = steps.ndim == 1 and steps.dtype.kind != "f"
        if not whole_steps or not final.ndim or snapshots.shape != (steps.size, *final.shape):
            raise InputError("its snapshots do not match its steps and its field. Run it again.")
    by_step = dict(zip(steps.tolist(), np.asarray(snapshots, dtype=float), strict=True))
    return Fields(np.asarray(final, dtype=float), by_step)


def summary_differences(pair: Pair) -> Iterator[Difference]:
    """Compare the final field's norm, and the projection that moved most."""
    old, new = table_in(pair.old, "field"), table_in(pair.new, "field")
    if not old:
        return
    if not new:
        yield Difference("field", "present", None, Judgement("gone", True))
        return
    allowed = _RELATIVE * number_in(old, "norm") + _roundings(pair)

    def judge(was: float | None, now: float | None) -> Judgement:
        if is_number(was) and is_number(now):
            return pair.within(now - was, allowed)
        return SAME if was == now else pair.moved()

    yield Difference("field norm", old["norm"], new["norm"], judge(old["norm"], new["norm"]))
    if len(old["projections"]) != len(new["projections"]):
        counts = len(old["projections"]), len(new["projections"])
        yield Difference("field projections", *counts, pair.moved("Their number changed."))
        return
    was, now = max(zip(old["projections"], new["projections"], strict=True), key=_distance)
    yield Difference("field projection", was, now, judge(was, now))


def entry_differences(pair: Pair, old: Fields, new: Fields) -> Iterator[Difference]:
    """Compare the entry that moved most, in the final field and in each snapshot."""
    if old.final.shape != new.final.shape:
        shapes = str(old.final.shape), str(new.final.shape)
        yield Difference("field shape", *shapes, pair.moved())
        return
    largest = max(float(np.abs(_finite(field)).max()) for field in old.snapshots.values())
    errors = number_in(pair.old, "max_error") + _LEAST_ERROR * largest
    measured = 2 * _ERROR_MARGIN * errors

    # max_error dates from the first steps, and would hide a field that has since decayed.
    rounding = min(measured, _resolved_rounding(pair, old.final))
    if "field" in pair.old and "field" in pair.new:
        rounding = min(rounding, _roundings(pair))
    yield _worst_entry(pair, "final field", old.final, new.final, rounding)

    for step, field in old.snapshots.items():
        quantity = f"field at step {step}"
        if step in new.snapshots:
            rounding = min(measured, _resolved_rounding(pair, field)) if step else measured
            yield _worst_entry(pair, quantity, field, new.snapshots[step], rounding)
        else:
            yield Difference(quantity, "present", None, pair.moved("It was not saved."))


def _worst_entry(pair: Pair, quantity: str, old: Array, new: Array, rounding: float) -> Difference:
    with np.errstate(invalid="ignore", over="ignore"):
        alike = (old == new) | (np.isnan(old) & np.isnan(new))
        changes = np.where(alike, 0.0, new - old)
    cell = np.unravel_index(np.abs(changes).argmax(), old.shape)  # argmax finds a NaN first.
    allowed = _RELATIVE * float(np.abs(_finite(old)).max()) + rounding + UNDERFLOW
    judgement = pair.within(float(changes[cell]), allowed, f"At cell {list(map(int, cell))}.")
    return Difference(quantity, float(old[cell]), float(new[cell]), judgement)


def _resolved_rounding(pair: Pair, field: Array) -> float:
    """Return a bound on the distance that rounding can put between two runs' fields.

    The bound follows from p_c_rounding, and holds only if the register holds the whole field.
    """
    record = pair.old if pair.old.get("p_c_resolved") is True else pair.new
    if record.get("p_c_resolved") is not True or record.get("transient_only"):
        return math.inf
    most = float(np.abs(_finite(field)).max()) * math.sqrt(field.size)  # ‖field‖₂ could underflow.
    return number_in(record, "p_c_rounding") * most


def _roundings(pair: Pair) -> float:
    return sum(number_in(table_in(record, "field"), "rounding") for record in (pair.old, pair.new))


def _distance(values: tuple[float | None, float | None]) -> float:
    old, new = values
    if is_number(old) and is_number(new):
        return abs(new - old)
    return 0.0 if old == new else math.inf


def _finite(field: Array) -> Array:
    return np.where(np.isfinite(field), field, 0.0)
