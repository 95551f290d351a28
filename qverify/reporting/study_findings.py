"""What each part of the study found, in sentences made from its rows.

A row that failed a check supports no conclusion: it is named, and its numbers are left out.
"""

from collections.abc import Iterable, Iterator, Sequence

from qverify.reporting.tables import probability_text
from qverify.studies.convergence import Convergence
from qverify.studies.encodings import EncodingRun
from qverify.studies.flows import FlowRun
from qverify.studies.gates import GateCount
from qverify.studies.intrinsic import Refinement
from qverify.studies.row import Row
from qverify.studies.shifted import ShiftedRun
from qverify.studies.study import Study
from qverify.studies.variants import Variant

_ROUNDING = 1e-10  # An entry's error, or an excess of α over 1, below this is none.


def findings(study: Study) -> dict[str, list[str]]:
    """By part."""
    ran = [row for row in study.variants if isinstance(row, Variant)]
    return {
        "variants": variant_findings(ran),
        "convergence": convergence_findings(study.convergence),
        "intrinsic": intrinsic_findings(study.intrinsic),
        "shifted": shifted_findings(study.shifted),
        "encodings": encoding_findings(study.encodings),
        "flows": flow_findings(study.flows),
        "gates": gate_findings(study.gates),
    }


def variant_findings(rows: Sequence[Variant]) -> list[str]:
    good = [row for row in rows if row.passed]
    found = [f"The march matches finite differences in {len(good)} of {len(rows)} variants."]
    comparable = [row for row in good if row.p_c_resolved and not row.transient_only]
    if len(comparable) > 1:
        lowest = min(comparable, key=lambda row: row.log10_p_c)
        highest = max(comparable, key=lambda row: row.log10_p_c)
        found.append(
            f"Where p_c describes the whole field, it runs from {_p_c(lowest)} ({lowest.name}) "
            f"to {_p_c(highest)} ({highest.name})."
        )
    return found + _failed(rows)


def convergence_findings(rows: Sequence[Convergence]) -> list[str]:
    found = []
    for expected in sorted({row.expected_order for row in rows}, reverse=True):
        good = [row for row in rows if row.expected_order == expected and row.passed]
        if good:
            orders = _span([row.order for row in good], ".2f")
            found.append(f"Order {orders}, where theory has {expected}: {_names(good)}.")
    found += [
        f"{row.name} misses its order: {row.order:.2f}, where theory has {row.expected_order}."
        for row in rows
        if not row.passed
    ]
    return found


def intrinsic_findings(rows: Sequence[Refinement]) -> list[str]:
    found = []
    if all(row.passed for row in rows):
        found.append("At a fixed end time p_c converges in every refinement tried.")
    orders = [
        f"{row.order:.2f} for {row.name}" for row in rows if row.passed and row.order is not None
    ]
    if orders:
        found.append(f"The observed order is {'; '.join(orders)}.")
    if settled := [row for row in rows if row.passed and row.order is None]:
        found.append(f"It has settled to rounding for: {_names(settled)}.")
    return found + _failed(rows)


def shifted_findings(rows: Sequence[ShiftedRun]) -> list[str]:
    good = [row for row in rows if row.passed]
    if not good:
        return _failed(rows)
    values = "; ".join(f"{row.p_c:.4g} for {row.name}" for row in good)
    miss = max(abs(row.p_c - row.limit) for row in good)
    return [f"p_c ends within {miss:.1e} of its limit: {values}.", *_failed(rows)]


def encoding_findings(rows: Sequence[EncodingRun]) -> list[str]:
    found = []
    for problem in dict.fromkeys(row.problem for row in rows):
        good = [row for row in rows if row.problem == problem and row.passed]
        if good:
            found.append(" ".join(_on_one_problem(problem, good)))
    return found + _failed(rows)


def _on_one_problem(problem: str, rows: Sequence[EncodingRun]) -> Iterator[str]:
    own = rows[0].log10_p_c_fd
    yield f"For {problem}, FD's norms give p_c = {probability_text(10**own, own)}."
    exact = [row for row in rows if row.encoding_error <= _ROUNDING]
    if optimal := [row for row in exact if row.alpha <= 1 + _ROUNDING]:
        names = ", ".join(row.encoding for row in optimal)
        values = _span([row.p_c for row in optimal], ".6g")
        yield f"Exact with α ≤ 1, and p_c = {values}: {names}."
    for row in rows:
        if row not in exact:
            yield (
                f"{row.encoding} is approximate: with α = {row.alpha:.4g} it has p_c = "
                f"{_p_c(row)}, and its field is off by {100 * row.relative_field_error:.3g} %."
            )
        elif row not in optimal:
            yield f"{row.encoding} is exact, but α = {row.alpha:.4g} leaves p_c = {_p_c(row)}."


def flow_findings(rows: Sequence[FlowRun]) -> list[str]:
    found = [
        f"For {row.name}, α = {row.alpha:.5g} and p_c = {_p_c(row)}. A plain LCU has "
        f"α = {row.plain_alpha:.5g} and p_c = 10^{row.plain_log10_p_c:.1f}."
        for row in rows
        if row.passed
    ]
    return found + _failed(rows)


def gate_findings(rows: Sequence[GateCount]) -> list[str]:
    good = [row for row in rows if row.passed]
    found = []
    for axes in dict.fromkeys(row.d for row in good):
        cells = max(row.cells for row in good if row.d == axes)
        counts = [
            f"{row.cx:,} CX on {row.qubits} qubits ({row.method})"
            for row in good
            if (row.d, row.cells) == (axes, cells)
        ]
        found.append(f"With d = {axes} and {cells:,} cells, a step takes {', '.join(counts)}.")
    return found + _failed(rows)


def _failed(rows: Sequence[Row]) -> list[str]:
    failed = [row for row in rows if not row.passed]
    return [f"A check failed, so nothing is concluded, for: {_names(failed)}."] if failed else []


def _names(rows: Iterable[Row]) -> str:
    return "; ".join(row.name for row in rows)


def _p_c(row: Variant | EncodingRun | FlowRun) -> str:
    return probability_text(row.p_c, row.log10_p_c)


def _span(values: Sequence[float], style: str) -> str:
    lowest, highest = format(min(values), style), format(max(values), style)
    return lowest if lowest == highest else f"{lowest} to {highest}"
