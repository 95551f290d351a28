"""The report of `qverify run`."""

import io
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass

import numpy as np
import pandas as pd

from qverify.analysis.claims.readings import PUBLISHED_P_C, NeumannReading
from qverify.app.reporting.report import Picture, Report, Section
from qverify.app.reporting.run_sparsity import Sparsity
from qverify.app.reporting.tables import (
    checks_table,
    failures,
    probability_text,
    shown_checks,
    table_of,
    tally,
)
from qverify.problem.case import Case
from qverify.problem.files.meshes import vtu_bytes
from qverify.problem.files.results import Record
from qverify.problem.matrix_case import MatrixCase
from qverify.problem.walls import describe
from qverify.verification.verify import Verification

_TERMS = (
    "A step's circuit holds the finite-difference matrix divided by α, and less is better. p^t "
    "is the chance that step t succeeds, and p_c the chance that all do. The field error is the "
    "distance between the quantum march's field and that of finite differences."
)


@dataclass(frozen=True)
class Rendered:
    """The parts of a case's report that are slow to make: its history.csv and its figures."""

    history: bytes
    pictures: list[Picture]


def render_case(result: Verification, sparsity: Sparsity | None) -> Rendered:
    """Make a case's history.csv, and its figures if the sparsity of its W is given."""
    history = _history_csv(result)
    if sparsity is None:
        return Rendered(history, [])
    from qverify.app.reporting.run_figures import case_pictures, sparsity_picture

    return Rendered(history, [*case_pictures(result), sparsity_picture(sparsity)])


def _history_csv(result: Verification) -> bytes:
    """Return what `csv_bytes` would. On thousands of rows of numbers, pandas is 40 % slower."""
    rows = zip(*(map(repr, column.tolist()) for column in result.history.values()), strict=True)
    text = "".join(",".join(row) + "\r\n" for row in (result.history, *rows))
    return text.replace("nan", "").encode()


def run_report(
    results: Sequence[Verification], rendered: Sequence[Rendered], readings: list[NeumannReading]
) -> Report:
    """Return the report on some verified cases, each of which `render_case` has rendered."""
    records = [result.record() for result in results]
    of_readings = [asdict(reading) for reading in readings]
    failed = sum(not result.passed for result in results)
    cases = "1 case" if len(results) == 1 else f"{len(results)} cases"
    verdict = f"FAILED: {failed} of {cases}" if failed else f"Verified: {cases}"
    remarks = failures(records)
    remarks += [f"{record['name']}: {note}" for record in records for note in record["notes"]]
    if readings:
        remarks.append(
            f"The paper prints p_c = {PUBLISHED_P_C} for its Neumann runs. Its stated Gaussian on "
            f"its stated grid gives {readings[0].p_c:.6g}."
        )
    files = {}
    for result, parts in zip(results, rendered, strict=True):
        files[f"{result.problem.name}/fields.npz"] = _fields(result)
        files[f"{result.problem.name}/history.csv"] = parts.history
        if isinstance(case := result.problem, MatrixCase) and case.mesh is not None:
            fields = {f"step_{step}": field for step, field in result.march.snapshots.items()}
            fields = {"final": result.march.final, **fields}
            files[f"{case.name}/fields.vtu"] = vtu_bytes(case.mesh, fields, case.is_on_cells)

    def sections() -> Iterator[Section]:
        yield Section("What the columns mean", [_TERMS])
        if readings:
            text = (
                f"These readings of the paper's text come near its {PUBLISHED_P_C}. The text does "
                "not say which was run, and its figures and data were not available."
            )
            yield Section(f"The published p_c of {PUBLISHED_P_C}", [text], table_of(of_readings))
        yield from map(_case_section, results, records, (parts.pictures for parts in rendered))

    return Report(
        "run",
        not failed,
        f"{verdict} (checks: {tally(records)}).",
        {"cases": records, **({"readings": of_readings} if readings else {})},
        {"": table_of(map(_summary_row, results)), "Observables": _observables(records)},
        {"cases.csv": table_of(map(_with_gates, records)), "checks.csv": checks_table(records)},
        remarks,
        files,
        sections,
    )


def _summary_row(result: Verification) -> Record:
    return {
        "case": result.problem.name,
        "verdict": "passed" if result.passed else "failed",
        "qubits": result.qubits,
        "alpha": result.alpha,
        "p_c": probability_text(result.p_c, result.log10_p_c),
        "p_last": result.p_last,
        "max_error": result.max_error,
    }


def _observables(records: Sequence[Record]) -> pd.DataFrame:
    return table_of(
        {"case": record["name"], **{key: record[key] for key in ("observable", "observable_fd")}}
        for record in records
        if "observable" in record
    )


def _with_gates(record: Record) -> Record:
    """Return a record with each gate count as a field of its own, for cases.csv."""
    flat = dict(record)
    for prefix in ("lean_", ""):
        for name, count in (record[f"{prefix}gates_per_step"] or {}).items():
            flat.setdefault(prefix + name, count)  # `qubits` stays that of the matrices.
    for prefix in ("", "lean_"):
        for name, count in (record[f"{prefix}gates_per_run"] or {}).items():
            flat[f"{prefix}{name}_per_run"] = count
    return flat


def _gates_table(record: Record) -> pd.DataFrame | None:
    built = {"the paper's": record["gates_per_step"], "lean": record["lean_gates_per_step"]}
    rows = [{"circuit of a step": name, **counts} for name, counts in built.items() if counts]
    counts = ["qubits", "cx", "depth", "toffoli", "t_gates", "rotations", "qubits_with_work"]
    return table_of(rows)[["circuit of a step", *counts]] if rows else None


def _fields(result: Verification) -> bytes:
    stream, snapshots = io.BytesIO(), result.march.snapshots
    np.savez(
        stream,
        final=result.march.final,
        snapshot_steps=list(snapshots),
        snapshots=np.array(list(snapshots.values())),
    )
    return stream.getvalue()


def _coefficients(case: Case) -> str:
    varies = case.has_varying_diffusivity
    text = f"r {'up to' if varies else '='} {case.r:g}"
    if (velocity := case.equation.velocity) is not None:
        text += f", {velocity.kind} flow by {case.scheme} differences"
    return text


def _setup(result: Verification) -> str:
    if isinstance(own := result.problem, MatrixCase):
        return (
            f"A matrix with {own.rows:,} rows and {own.matrix.nnz:,} entries, "
            f"{'without' if own.volumes is None else 'with'} volumes, {own.steps:,} steps. "
            f"Encoding {own.encoding}, {result.engine} engine."
        )
    case = result.case
    return (
        f"{' × '.join(map(str, case.points))} cells, {_coefficients(case)}, {case.steps:,} steps; "
        f"walls: {'; '.join(map(describe, case.boundaries))}. "
        f"Method {case.method}, encoding {case.encoding}, {result.engine} engine."
    )


def _case_section(result: Verification, record: Record, pictures: list[Picture]) -> Section:
    case, setup = result.problem, _setup(result)
    text = [*([case.title] if case.title != case.name else []), setup, *result.notes]
    checks = shown_checks([record]).drop(columns="item")
    return Section(case.name, text, _gates_table(record), pictures, checks)
