"""Tables as people see them. Files keep the exact names and every digit."""

import pandas as pd

from qverify.reporting.tables import cell_text
from qverify.verification.check import shown_status

_TITLES = {
    "alpha": "α",
    "attempts": "1/p_c",
    "cx": "CX",
    "encoding_error": "worst entry's error",
    "finest_error": "error on the finest grid",
    "last_change": "last change in log₁₀ p_c",
    "log10_p_c": "log₁₀ p_c",
    "max_error": "max ε",
    "norm": "‖A‖₂",
    "p_c_coarsest": "p_c on the coarsest grid",
    "p_last": "last p^t",
    "p_step_limit": "limit of p^t",
    "plain_alpha": "plain LCU's α",
    "plain_log10_p_c": "plain LCU's log₁₀ p_c",
    "qubits_with_work": "qubits for those",
    "relative_field_error": "field's relative error",
    "spectral_gap": "gap",
    "t": "T gates",
    "toffoli": "Toffolis",
    "toffoli_per_run": "Toffolis per run",
    "expected_order": "order in theory",
    "value": "measured",
    "tolerance": "at most",
}
# Significant digits, where the usual six would be more than anyone reads.
_DIGITS = {
    **dict.fromkeys(("value", "tolerance", "max_error", "last_change"), 2),
    **dict.fromkeys(("encoding_error", "finest_error", "relative_field_error"), 2),
    **dict.fromkeys(("attempts", "spectral_gap", "order", "toffoli_per_run"), 3),
    **dict.fromkeys(("log10_p_c", "plain_log10_p_c"), 4),
}


def readable(table: pd.DataFrame) -> pd.DataFrame:
    shown = table.copy()
    for name in _DIGITS.keys() & set(table.columns):
        shown[name] = [_rounded(value, _DIGITS[name]) for value in table[name]]
    if {"status", "detail"} <= set(table.columns):
        shown["status"] = list(map(shown_status, table["status"], table["detail"].map(str)))
    return shown.rename(columns=_TITLES)


def _rounded(value: object, digits: int) -> str:
    is_number = isinstance(value, float | int) and not pd.isna(value)
    return f"{value:.{digits}g}" if is_number else cell_text(value)
