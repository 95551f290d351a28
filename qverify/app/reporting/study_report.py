"""The report of `qverify study`."""

from collections.abc import Iterator, Sequence

import pandas as pd

from qverify.analysis.studies.study import Study
from qverify.app.reporting.report import Report, Section
from qverify.app.reporting.study_findings import findings
from qverify.app.reporting.tables import checks_table, failures, shown_checks, table_of, tally
from qverify.core.results.sections.study import StudyRow

# The columns that are shown. The CSV files have them all.
_SHOWN = {
    "variants": "name qubits terms alpha norm spectral_gap p_step_limit p_c attempts",
    "least_alpha": "name variant_alpha variant_p_c alpha p_c",
    "least_alpha_noise": "name lcu_p_c p_c lcu_infidelity infidelity",
    "convergence": "name expected_order order finest_error",
    "intrinsic": "name p_c_coarsest p_c last_change",
    "shifted": "name p_c limit",
    "encodings": "name alpha ancillas encoding_error relative_field_error p_last p_c",
    "flows": "name alpha log10_p_c plain_alpha plain_log10_p_c",
    "gates": "name qubits cx depth toffoli t_gates rotations qubits_with_work toffoli_per_run",
}
_IN_THE_TERMINAL = ("variants", "least_alpha", "least_alpha_noise", "convergence", "encodings")
_HEADINGS = {
    "variants": "Boundary variants",
    "least_alpha": "The variants at the least α",
    "least_alpha_noise": "The least α under noise",
    "convergence": "Order of convergence",
    "intrinsic": "p_c under refinement",
    "shifted": "The shifted register",
    "encodings": "Block encodings",
    "flows": "Coefficients that vary in space",
    "gates": "Gate counts",
}
# What was run, and what the columns mean. What came of it is in study_findings.py.
_EXPLANATIONS = {
    "variants": (
        "With A's two largest eigenvalues, the gap is |μ₁| − |μ₂|. The limit of p^t is (|μ₁|/α)², "
        "for a start that holds the slowest mode. Both are left out for a flow that varies, whose "
        "A is not normal. The expected number of attempts is 1/p_c."
    ),
    "least_alpha": (
        'Each variant again, with encoding = "szegedy", whose α is ‖|A|‖₂. Finding its weights is '
        "classical work, of the order of solving for a steady state. A shifted register is left "
        "out, since it holds another state."
    ),
    "least_alpha_noise": (
        "Depolarizing noise on a rod between cold walls, computed exactly: after each step on 16 "
        "cells for 240 steps, and after each gate of the lean circuits on 4 cells for 15 steps. "
        "The infidelity is that of the post-selected state."
    ),
    "convergence": (
        "The quantum march against exact solutions of the PDE, in the maximum norm and at a "
        "fixed r."
    ),
    "intrinsic": (
        "r or Δx is halved three times, at a fixed end time. The changes are those of log₁₀ p_c, "
        "and the order comes from the last two."
    ),
    "shifted": (
        "The field and its cold walls are raised by a constant, which the register holds too. The "
        "limit is that constant's share of the squared norm of the start."
    ),
    "encodings": (
        "Heat between insulated walls, and Lax–Wendroff advection, on 32 cells for 300 steps. The "
        "encoding error is the largest entry of α·block − A. Only lcu is built without a dense "
        "matrix."
    ),
    "flows": (
        "The step is Σ diag(w_k)·P_k. A plain LCU of those terms has α = Σ max|w_k|. With a V for "
        "each cell, α is √(RC), for A's largest absolute row and column sums R and C."
    ),
    "gates": (
        "One step with Neumann walls, and the run to t = 0.1 at r = 0.1. CX and depth are "
        "Qiskit's, on the circuit's own qubits. An X with k controls counts as 2k − 3 Toffolis, "
        "for which the paper's circuit would need k − 2 more qubits than it has."
    ),
}


def study_report(title: str, study: Study) -> Report:
    """Return the report on a study of the problem with this title."""
    records = {part: [row.record() for row in rows] for part, rows in study.parts.items()}
    everything = [record for part in records.values() for record in part]
    tables = {part: table_of(records[part]) for part in records}
    curves = {part: curves_of(rows) for part, rows in study.parts.items()}
    shown = {part: table.filter(_SHOWN[part].split()) for part, table in tables.items()}
    variants = tables["variants"]
    shown["variants"] = shown["variants"][variants["status"] != "refused"]
    summaries = {_HEADINGS[part]: shown[part] for part in _IN_THE_TERMINAL if records[part]}

    def sections() -> Iterator[Section]:
        from qverify.app.reporting.study_figures import study_picture

        for part, found in findings(study).items():
            heading = _HEADINGS[part]
            text = [_EXPLANATIONS[part], *found]
            if not records[part]:
                yield Section(heading, text)
                continue
            picture = study_picture(part, tables[part], curves[part])
            yield Section(heading, text, shown[part], [picture], shown_checks(records[part]))

    files = {f"{part}.csv": table for part, table in tables.items()}
    files |= {f"curves/{part}.csv": table for part, table in curves.items() if not table.empty}
    files["checks.csv"] = checks_table(everything)
    failed = failures(everything)
    return Report(
        "study",
        not failed,
        f"{_headline(study)} (checks: {tally(everything)}).",
        records,
        summaries,
        files,
        [f"Problem: {title}.", *failed, *_caveats(variants)],
        sections=sections,
        terminal_only=list(summaries),
    )


def curves_of(rows: Sequence[StudyRow]) -> pd.DataFrame:
    """Return the rows' curves as one table, in which the column `name` tells them apart."""
    curves = [pd.DataFrame({"name": row.name, **row.curve}) for row in rows if row.curve]
    return pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()


def _headline(study: Study) -> str:
    failed = [
        _HEADINGS[part]
        for part, rows in study.parts.items()
        if any(check.status == "failed" for row in rows for check in row.checks)
    ]
    if failed:
        return f"FAILED: {'; '.join(failed)}"
    variants = sum(row.passed for row in study.variants)
    distance = max(abs(row.order - row.expected_order) for row in study.convergence)
    return (
        f"The march matches finite differences in {variants} boundary variants, and its orders of "
        f"convergence are within {distance:.2g} of theory's"
    )


def _caveats(variants: pd.DataFrame) -> Iterator[str]:
    is_refused = variants["status"] == "refused"
    for row in variants[is_refused].itertuples():
        yield f"{row.name} was left out: {row.reason}"
    ran = variants[~is_refused].astype({"transient_only": bool, "p_c_resolved": bool})
    if transient := "; ".join(ran.loc[ran["transient_only"], "name"]):
        yield f"p_c describes the transient only for: {transient}."
    if unresolved := "; ".join(ran.loc[~ran["p_c_resolved"], "name"]):
        yield f"p_c may describe rounding, not the start, for: {unresolved}."
