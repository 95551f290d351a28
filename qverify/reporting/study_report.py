"""The report of `qverify study`."""

from collections.abc import Iterator

import pandas as pd

from qverify.reporting.report import Record, Report, Section
from qverify.reporting.tables import checks_table, failures, table_of, tally

_VARIANT_COLUMNS = {
    "name": "variant",
    "qubits": "qubits",
    "terms": "terms",
    "alpha": "α",
    "norm": "‖A‖₂",
    "spectral_gap": "gap",
    "p_step_limit": "lim p^t",
    "p_c": "p_c",
    "attempts": "attempts",
}
_TEXTS = {
    "variants": (
        "Boundary variants",
        "The gap is |λ₁| − |λ₂|. The limit of p^t is (|λ₁|/α)², for a start that holds the slowest "
        "mode. The expected number of attempts is 1/p_c.",
    ),
    "convergence": (
        "Order of convergence",
        "The quantum march against exact 1-D solutions of the PDE at t = 0.05, r = 0.2, in the "
        "maximum norm. dirichlet-node is second order only for a wall half a cell further out.",
    ),
    "intrinsic": (
        "p_c is intrinsic",
        "At a fixed end time p_c converges: at first order as r shrinks, at second as Δx does.",
    ),
    "shifted": (
        "The shifted register",
        "Between cold walls p_c vanishes. With walls and field raised by c the register keeps a "
        "constant, and p_c tends to c²N/(c²N + ‖φ⁰ − c‖²).",
    ),
    "encodings": (
        "Block encodings",
        "Each step costs a factor 1/α² in p_c, so α > 1 ruins a march. Hamiltonian simulation has "
        "α = 1 but approximates M: it all but erases diffusion, yet suits nearly unitary "
        "advection, where the shift LCU needs a negative weight. sqrt and qr are exact, but dense.",
    ),
    "gates": (
        "Gate counts",
        "One step with Neumann walls, and the run to t = 0.1 at r = 0.1. CX and depth are "
        "Qiskit's, with no extra qubit; an X with k controls counts as 2k − 3 Toffolis.",
    ),
}


def study_report(title: str, parts: dict[str, list[Record]]) -> Report:
    curves = {name: _take_curves(records) for name, records in parts.items()}
    everything = [record for records in parts.values() for record in records]
    failed, variants = failures(everything), parts["variants"]
    remarks = [f"Problem: {title}.", *failed]
    remarks += [
        f"{row['name']} was left out: {row['reason']}" for row in variants if "reason" in row
    ]
    if transient := [row["name"] for row in variants if row.get("transient_only")]:
        remarks.append(f"p_c describes the transient only for: {'; '.join(transient)}.")
    if sunk := [row["name"] for row in variants if row.get("p_c_resolved") is False]:
        remarks.append(f"p_c may describe rounding, not the start, for: {'; '.join(sunk)}.")
    ran = [row for row in variants if "reason" not in row]
    tables = {name: table_of(records) for name, records in parts.items()}
    summaries = {
        "Boundary variants": table_of(ran, list(_VARIANT_COLUMNS)).rename(columns=_VARIANT_COLUMNS),
        "Order of convergence": tables["convergence"],
        "Block encodings": tables["encodings"].drop(columns=["problem", "encoding"]),
    }

    def sections() -> Iterator[Section]:
        from qverify.reporting.study_figures import study_picture

        for name, records in parts.items():
            heading, text = _TEXTS[name]
            picture = study_picture(name, tables[name] if curves[name].empty else curves[name])
            table = None if heading in summaries else tables[name]
            yield Section(heading, [text], table, [picture], checks_table(records))

    files = {f"{name}.csv": table for name, table in tables.items()}
    files |= {f"curves/{name}.csv": table for name, table in curves.items() if not table.empty}
    verdict = f"{'FAILED' if failed else 'The study holds'} (checks: {tally(everything)})."
    files["checks.csv"] = checks_table(everything)
    return Report("study", not failed, verdict, parts, summaries, files, remarks, sections=sections)


def _take_curves(records: list[Record]) -> pd.DataFrame:
    """Curves go to CSV and figures, and stay out of the JSON."""
    curves = [
        pd.DataFrame({"name": record["name"], **record.pop("curve")})
        for record in records
        if "curve" in record
    ]
    return pd.concat(curves, ignore_index=True) if curves else pd.DataFrame()
