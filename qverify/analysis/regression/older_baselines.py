"""The changes that were made on purpose, and must not count against a baseline saved before them.

An excuse applies only to baselines from a version before its change. Two releases share the number
0.1.0, so an excuse for that version also asks that the record lack a field that came with it.
"""

import math
from typing import Any

from qverify.analysis.regression.differences import (
    NEW,
    Judgement,
    Pair,
    is_number,
    number_in,
    table_in,
)
from qverify.core import limits
from qverify.core.results.rules import CONSTANT, EXPECTED_COUNT
from qverify.problem.files.results import Record

# The checks that some baselines lack, each with the version from which every baseline has it.
LATER_CHECKS = {
    "saved_fields": (0, 2),
    "walls_as_given": (0, 2),
    "reported_probabilities": (0, 2),
    "lean_block": (0, 2),
    "lean_work_qubits": (0, 2),
    "gates_as_written": (0, 3),
}
_SIZES = ("qubits", "ancillas", "terms")
# The values and checks of an audit that depend on the α and the layout at which it is shown.
_VALUES_OF_THE_FIT = (
    "alpha",
    "alpha_over_norm",
    "phase",
    "residual",
    "epsilon",
    "ancillas",
    "bit_order",
    "p_c",
    "log10_p_c",
    "algorithm_error",
    "state_error",
    "p_success",
)
# The values of one copy's cost that depend on the error that the register may have.
_VALUES_OF_A_COPY = (
    *("steps_per_attempt", "expected_attempts", "expected_steps", "log10_expected_steps"),
    *("amplification_rounds", "field_error", "qubits"),
    *("expected_toffolis", "expected_t_gates", "t_per_rotation"),
)
_CHECKS_OF_THE_FIT = ("alpha_as_claimed", "global_phase", "block_equals_target", "epsilon")
_OTHER_FIT = Judgement(
    "not compared", detail="The baseline may show this audit at another α and layout."
)


def excuse_value(pair: Pair, quantity: str, old: Any, new: Any) -> Judgement | None:
    """Return the judgement on a value that was expected to change, or None for any other."""
    if quantity in _VALUES_OF_A_COPY and _had_error_of_register(pair):
        return Judgement("new", detail="The baseline's error was the register's, not the field's.")
    if quantity in _VALUES_OF_THE_FIT and _was_at_another_fit(pair):
        return _OTHER_FIT
    is_chance = quantity == "p_success" and is_number(old) and _lacks_fitted_alpha(pair)
    if is_chance and f"With p = {old:.6g}," in str(pair.new.get("notes")):
        return Judgement("new", detail="The baseline's chance counted only the target's rows.")
    if pair.old_release >= (0, 2):
        return None
    if quantity in _SIZES and _had_many_terms(pair.old) and is_number(new) and new < old:
        return Judgement("new", detail="The baseline gave each Robin wall terms of its own.")
    is_confirmed = (pair.old.get("id"), old, new) == ("gate-scaling", "qualified", "confirmed")
    if is_confirmed and "basis" not in pair.old:
        return Judgement("new", detail="The baseline had only the paper's circuit to judge by.")
    if quantity in ("operations", "fd_operations") and _had_counted_zeros(pair, old, new):
        return Judgement("new", detail="The baseline also counted FD's weights that are 0.")
    if pair.section == "extrapolated" and new is None and pair.new.get("p_c_converges") is False:
        return Judgement("new", detail="The baseline extrapolated a p_c that had not converged.")
    if _is_audit_without_layout(pair):
        is_norm = quantity == "alpha_over_norm" and is_number(old) and is_number(new)
        if is_norm and 1e-6 * old < old - new <= 1e-3 * old:
            return Judgement("new", detail="The baseline's iteration stopped just short of ‖T‖₂.")
        is_epsilon = quantity == "epsilon" and is_number(new)
        if is_epsilon and (old is None or _is_tolerated_bound(pair.new)):
            return Judgement("new", detail="The baseline had no bound on ε that covers rounding.")
    return None


def excuse_check(pair: Pair, name: str, old: str | None) -> Judgement | None:
    """Return the judgement on a check whose status was expected to change, or else None."""
    had_failed = any(check["status"] == "failed" for check in pair.old.get("checks", ()))
    if old is None and had_failed and pair.old_release < LATER_CHECKS.get(name, (0, 0)):
        return NEW  # A new check that fails where others failed already is no news.
    if old is None and name == "epsilon" and _is_audit_without_layout(pair):
        return NEW  # If this check fails an audit that passed, the record's status shows that.
    if name in _CHECKS_OF_THE_FIT and _failed_at_another_fit(pair):
        return _OTHER_FIT
    return None


def _lacks_fitted_alpha(pair: Pair) -> bool:
    is_new = "fitted_alpha" in pair.new and "fitted_alpha" not in pair.old
    return is_new and pair.old_release <= (0, 2)


def _failed_at_another_fit(pair: Pair) -> bool:
    is_older = _lacks_fitted_alpha(pair) or _is_audit_without_layout(pair)
    return is_older and pair.old.get("passed") is False


def _was_at_another_fit(pair: Pair) -> bool:
    """Return whether an older audit gave its figures at another α or layout, for the same block.

    An audit that failed may have. One that passed with an error gave the fitted α in place of the
    claimed one, and other probes fitted that α.
    """
    if not (_lacks_fitted_alpha(pair) and pair.old.get("passed")):
        return _failed_at_another_fit(pair)
    was, fitted, now = (
        number_in(record, key)
        for record, key in ((pair.old, "alpha"), (pair.new, "fitted_alpha"), (pair.new, "alpha"))
    )
    is_same_fit = math.isclose(was, fitted, rel_tol=CONSTANT.relative)
    is_shown_elsewhere = now != fitted or number_in(pair.new, "phase") == 0 != pair.old.get("phase")
    is_probed = pair.old.get("exact") is False and number_in(pair.old, "residual") > 1e-10
    return (is_same_fit and is_shown_elsewhere) or is_probed


def _had_counted_zeros(pair: Pair, old: Any, new: Any) -> bool:
    """Return whether a count of operations fell by just those on weights of 0."""
    if "skipped_per_operation" in pair.old or not (is_number(old) and is_number(new)):
        return False
    with_zeros = new * (1 + number_in(pair.new, "skipped_per_operation"))
    return math.isclose(old, with_zeros, rel_tol=EXPECTED_COUNT.relative)


def _had_error_of_register(pair: Pair) -> bool:
    """Return whether a copy by images with a wall value was priced before `field_share` was."""
    is_older = pair.old_release <= (0, 2) and "field_share" not in pair.old
    return is_older and number_in(pair.new, "field_share", 1) < 1 and not pair.changed_inputs


def _is_audit_without_layout(pair: Pair) -> bool:
    return pair.old_release < (0, 2) and pair.section == "audit" and "layout" not in pair.old


def _is_tolerated_bound(audit: Record) -> bool:
    """Return whether an audit's ε is a bound, and within the tolerance of its check."""
    return audit.get("epsilon_is_bound") is True and any(
        audit["epsilon"] <= number_in(check, "tolerance")
        for check in audit.get("checks", ())
        if check["name"] == "epsilon"
    )


def _had_many_terms(record: Record) -> bool:
    """Return whether the record has more terms than are allowed before walls share a V per cell."""
    inputs = table_in(record, "inputs")
    points = inputs.get("points")
    is_direct_lcu = inputs.get("encoding") == "lcu" and inputs.get("method") == "direct"
    if "prepare_per_cell" in record or not is_direct_lcu or not isinstance(points, list):
        return False
    index_qubits = sum(math.ceil(math.log2(n)) for n in points if is_number(n) and n > 0)
    return number_in(record, "qubits") - index_qubits > math.log2(limits.LCU_TERMS)
