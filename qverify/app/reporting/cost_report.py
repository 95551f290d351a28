"""The report of `qverify cost`."""

import math
from collections.abc import Iterator
from dataclasses import asdict

from qverify.analysis.costing.result import Cost
from qverify.app.reporting import readout_report
from qverify.app.reporting.report import Report, Section
from qverify.app.reporting.tables import checks_table, failures, shown_checks, table_of
from qverify.core.results.sections.cost import CostRow
from qverify.problem.files.results import Record

_ONE_COPY = (
    "An attempt prepares the start and begins the steps. A march ends one at its first failed "
    "post-selection. Fast-forwarding and the filter have one post-selection, and amplify its "
    "chance where that is cheaper. Each pass, forwards or back, then counts as an attempt. All "
    "figures are for one success, on average."
)
_NO_OBSERVABLE = (
    "Nothing has been read from that state yet. To price a number beside a classical computer, "
    'give the case an observable, such as observable = { kind = "mean" }.'
)


def cost_report(result: Cost) -> Report:
    """Return the report on what a case costs. It leads with the observable, if there is one."""
    data = _data(result)
    records = [
        record for name in ("cases", "cost", "readout", "rivals") for record in data.get(name, ())
    ]
    copies = table_of(map(_copy_row, result.rows))
    verdict = readout_report.sentence(result) if result.readout else _copy_sentence(result)
    verdict = f"{verdict} {result.set_aside}".strip()
    remarks = list(dict.fromkeys(failures(records, named=False)))
    if not result.trusted:
        verdict = f"{'NOT TRUSTED' if result.passed else 'FAILED'}. {verdict}"
        remarks += result.notes[:1] if result.passed else ()

    def sections() -> Iterator[Section]:
        if result.readout:
            yield from readout_report.sections(result)
            yield Section("One copy of the state", [_copy_sentence(result), _ONE_COPY], copies)
        named = [record for record in records if record is not data["cases"][0]]
        checks = shown_checks([{**data["cases"][0], "name": "the run"}, *named])
        text = [*(() if result.readout else [_ONE_COPY]), *result.notes]
        yield Section("What the figures rest on", text, checks=checks)
        finer = [asdict(size) for size in result.extrapolated if size.p_c_converges]
        shown = ["cells_per_axis", "steps", "march_t_gates", "fast_forward_t_gates"]
        table = table_of(finer[:8])[shown] if finer else None
        yield Section("One copy on finer grids", [result.extrapolation_note], table)

    tables = {f"{name}.csv": table_of(data[name]) for name in data.keys() - {"cases", "classical"}}
    if result.curves:
        tables["seconds.csv"] = table_of(map(asdict, result.curves))
    return Report(
        "cost",
        result.passed,
        verdict,
        data,
        {"": readout_report.summary(result) if result.readout else copies},
        {**dict(sorted(tables.items())), "checks.csv": checks_table(records)},
        [*remarks, result.grid_note or _NO_OBSERVABLE],
        sections=sections,
        leads_with_verdict=True,
    )


def _data(result: Cost) -> dict[str, list[Record]]:
    """Return the sections of results.json."""
    case, request = result.verification.problem, result.request
    inputs = {"inputs": {**case.inputs, "error": request.error}}
    skipped = {"skipped_per_operation": result.fd_operations_on_zeros / (result.fd_operations or 1)}
    classical = {"name": "finite differences", "operations": result.fd_operations}
    data = {
        "cost": [row.record() | inputs for row in result.rows],
        "classical": [classical | skipped | inputs],
        "extrapolated": [
            {"name": f"{size.cells_per_axis} per axis", **asdict(size), **skipped}
            for size in result.extrapolated
        ],
        "cases": [result.verification.record()],
    }
    if result.readout:
        asked = {"inputs": {**case.inputs, **asdict(request)}}
        data["readout"] = [row.record() | asked for row in result.readout]
        data["rivals"] = [asdict(rival) | inputs for rival in result.rivals]
    return data


def _copy_sentence(result: Cost) -> str:
    best = min(
        (row for row in result.rows if row.log10_expected_steps is not None),
        key=lambda row: row.log10_expected_steps or 0,
    )
    state = "transient" if result.verification.transient_only else "state"
    return (
        f"One copy of the final {state} of {result.verification.problem.name}, to a relative error "
        f"of {result.request.error:g}, takes {_steps_text(best)} applications of W by "
        f"{best.strategy}."
    )


def _copy_row(row: CostRow) -> dict[str, object]:
    return {
        "strategy": row.strategy,
        "circuit": row.construction,
        "qubits": row.qubits,
        "steps_per_attempt": row.steps_per_attempt and f"{row.steps_per_attempt:,}",
        "expected_attempts": readout_report.count_text(row.expected_attempts),
        "expected_steps": _steps_text(row),
        "expected_t_gates": readout_report.count_text(row.expected_t_gates),
    }


def _steps_text(row: CostRow) -> str:
    if row.expected_steps is None or row.log10_expected_steps is None:
        return ""
    if math.isinf(row.expected_steps):
        return f"10^{row.log10_expected_steps:.1f}"
    return readout_report.count_text(row.expected_steps, 6 if row.expected_steps < 1e6 else 3)
