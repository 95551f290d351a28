"""What each part of the study found, in sentences made from the table of its rows.

A row that failed a check supports no conclusion: it is named, and its numbers are left out.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import pandas as pd

from qverify.analysis.studies.study import Study
from qverify.analysis.studies.variants import Variant
from qverify.app.reporting.tables import probability_text, table_of
from qverify.core.arrays import UNIT
from qverify.core.results.sections.study import LeastAlpha, ObservedOrder, Refinement, StudyRow

_ENTRY_ROUNDING = 9e5 * UNIT  # A smaller error in an entry, or change in α, is only rounding.
_AS_WELL = 1.1  # Our choice: up to this many times the infidelity counts as bearing noise as well.


def findings(study: Study) -> dict[str, list[str]]:
    """Return the sentences for each part of the study, by the part's name."""
    ran = [row for row in study.variants if isinstance(row, Variant)]
    return {
        "variants": [*_variants(ran), *_failed(ran)],
        "least_alpha": [*_least_alpha(study.least_alpha), *_failed(study.least_alpha)],
        "least_alpha_noise": [*_noise(study.least_alpha_noise), *_failed(study.least_alpha_noise)],
        "convergence": [*_convergence(study.convergence)],
        "intrinsic": [*_intrinsic(study.intrinsic), *_failed(study.intrinsic)],
        "shifted": [*_shifted(study.shifted), *_failed(study.shifted)],
        "encodings": encoding_findings(study.encodings),
        "flows": [*_flows(study.flows), *_failed(study.flows)],
        "gates": [*_gates(study.gates), *_failed(study.gates)],
    }


def _passed(rows: Sequence[StudyRow]) -> pd.DataFrame:
    """Return the table of the rows that passed. It keeps its columns even if none did."""
    table = table_of(row.record() for row in rows).infer_objects()
    return table[[row.passed for row in rows]]


def _failed(rows: Sequence[StudyRow]) -> Iterator[str]:
    if names := [row.name for row in rows if not row.passed]:
        yield f"A check failed, so nothing is concluded, for: {'; '.join(names)}."


def _variants(rows: Sequence[StudyRow]) -> Iterator[str]:
    good = _passed(rows)
    yield f"The march matches finite differences in {len(good)} of {len(rows)} variants."
    whole = good[good["p_c_resolved"] & ~good["transient_only"]]
    if len(whole) > 1:
        lowest = whole.loc[whole["log10_p_c"].idxmin()]
        highest = whole.loc[whole["log10_p_c"].idxmax()]
        yield (
            f"Where p_c describes the whole field, it runs from {_p_c(lowest)} ({lowest['name']}) "
            f"to {_p_c(highest)} ({highest['name']})."
        )


def _least_alpha(rows: Sequence[LeastAlpha]) -> Iterator[str]:
    good = [row for row in rows if row.passed and row.p_c_resolved]
    if not good:
        yield "No variant has a verified and resolved p_c by both encodings."
    if gaining := [row for row in good if row.variant_alpha - row.alpha > _ENTRY_ROUNDING]:
        best = max(gaining, key=lambda row: row.log10_p_c - row.variant_log10_p_c)
        before = probability_text(best.variant_p_c, best.variant_log10_p_c)
        yield (
            f"It raises p_c in {len(gaining)} of {len(good)} variants, and most for {best.name}: "
            f"from {before} to {_p_c(best)}."
        )
    if level := [row.name for row in good if row not in gaining]:
        yield f"There is nothing to gain for: {'; '.join(level)}."


def _noise(rows: Sequence[StudyRow]) -> Iterator[str]:
    for after, group in _passed(rows).groupby("after", sort=False):
        ratios = group["infidelity"] / group["lcu_infidelity"]
        gains = _span(group["p_c"] / group["lcu_p_c"], ".3g")
        yield (
            f"The least α bears noise after each {after} "
            f"{'as well' if ratios.max() <= _AS_WELL else 'less well'}: its infidelity is "
            f"{_span(ratios, '.2f')} times that at α = 1, and its p_c is {gains} times as large."
        )


def _convergence(rows: Sequence[ObservedOrder]) -> Iterator[str]:
    good = _passed(rows).sort_values("expected_order", ascending=False, kind="stable")
    for expected, group in good.groupby("expected_order", sort=False):
        orders = _span(group["order"], ".2f")
        yield f"Order {orders}, where theory has {expected}: {'; '.join(group['name'])}."
    for row in rows:
        if not row.passed:
            yield (
                f"{row.name} misses its order: {row.order:.2f}, where theory has "
                f"{row.expected_order}."
            )


def _intrinsic(rows: Sequence[Refinement]) -> Iterator[str]:
    good = [row for row in rows if row.passed]
    if len(good) == len(rows):
        yield "At a fixed end time p_c converges in every refinement tried."
    if orders := [f"{row.order:.2f} for {row.name}" for row in good if row.order is not None]:
        yield f"The observed order is {'; '.join(orders)}."
    if settled := [row.name for row in good if row.order is None]:
        yield f"It has settled to rounding for: {'; '.join(settled)}."


def _shifted(rows: Sequence[StudyRow]) -> Iterator[str]:
    good = _passed(rows)
    if not good.empty:
        values = "; ".join(f"{row.p_c:.4g} for {row.name}" for row in good.itertuples())
        distance = (good["p_c"] - good["limit"]).abs().max()
        yield f"p_c ends within {distance:.1e} of its limit: {values}."


def encoding_findings(rows: Sequence[StudyRow]) -> list[str]:
    """Return a paragraph for each problem on which the encodings were compared."""
    problems = _passed(rows).groupby("problem", sort=False)
    return [*(" ".join(_on_one_problem(*problem)) for problem in problems), *_failed(rows)]


def _on_one_problem(problem: str, table: pd.DataFrame) -> Iterator[str]:
    own = table["log10_p_c_fd"].iloc[0]
    yield f"For {problem}, FD's norms give p_c = {probability_text(10**own, own)}."
    is_optimal = (table["encoding_error"] <= _ENTRY_ROUNDING) & (
        table["alpha"] <= 1 + _ENTRY_ROUNDING
    )
    if is_optimal.any():
        optimal = table[is_optimal]
        names = ", ".join(optimal["encoding"])
        yield f"Exact with α ≤ 1, and p_c = {_span(optimal['p_c'], '.6g')}: {names}."
    for row in table[~is_optimal].itertuples():
        if row.encoding_error <= _ENTRY_ROUNDING:
            yield f"{row.encoding} is exact, but α = {row.alpha:.4g} leaves p_c = {_p_c(row)}."
        else:
            yield (
                f"{row.encoding} is approximate: with α = {row.alpha:.4g} it has p_c = "
                f"{_p_c(row)}, and its field is off by {100 * row.relative_field_error:.3g} %."
            )


def _flows(rows: Sequence[StudyRow]) -> Iterator[str]:
    for row in _passed(rows).itertuples():
        yield (
            f"For {row.name}, α = {row.alpha:.5g} and p_c = {_p_c(row)}. A plain LCU has "
            f"α = {row.plain_alpha:.5g} and p_c = 10^{row.plain_log10_p_c:.1f}."
        )


def _gates(rows: Sequence[StudyRow]) -> Iterator[str]:
    good = _passed(rows)
    largest = good[good["cells"] == good.groupby("d")["cells"].transform("max")]
    for (axes, cells), group in largest.groupby(["d", "cells"]):
        counts = (f"{r.cx:,} CX on {r.qubits} qubits ({r.method})" for r in group.itertuples())
        yield f"With d = {axes} and {cells:,} cells, a step takes {', '.join(counts)}."


def _p_c(row: Any) -> str:
    return probability_text(row.p_c, row.log10_p_c)


def _span(values: pd.Series, style: str) -> str:
    lowest, highest = format(values.min(), style), format(values.max(), style)
    return lowest if lowest == highest else f"{lowest} to {highest}"
