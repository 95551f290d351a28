"""The report of `qverify noise`."""

import math
from collections.abc import Iterator, Sequence

import pandas as pd

from qverify.analysis.noise.budget import ErrorBudget
from qverify.analysis.noise.result import NoisyMarch
from qverify.analysis.noise.trust import QUANTITIES
from qverify.app.reporting.report import Picture, Report, Section
from qverify.app.reporting.tables import (
    checks_table,
    failures,
    probability_text,
    shown_checks,
    table_of,
)
from qverify.problem.files.results import Record

_BUDGET_TEXTS = {
    "found": "{variant}: the largest rate that reaches fidelity {target} is {rate:.3g}.",
    "every rate tried": "{variant}: every rate up to {rate:g} reaches fidelity {target}.",
    "none": "{variant}: no rate down to {lowest:g} reaches fidelity {target}.",
}


def noise_report(results: Sequence[NoisyMarch], budgets: Sequence[ErrorBudget]) -> Report:
    """Return the report on some noisy marches, and on the error budgets that led to them."""
    records = [result.record() for result in results]
    failed, doubted = failures(records), sum(not result.trusted for result in results)
    verdict = f"{records[0]['case']} under {records[0]['channel']} noise: "
    low, high = pd.Series([result.fidelity for result in results]).agg(["min", "max"])
    span = f"fidelity {_fidelity_text(low)}" + (f" to {_fidelity_text(high)}" if high > low else "")
    if pd.isna(low):
        survives = any(result.p_c > 0 for result in results)
        span = "the noiseless state is 0" if survives else "no run survives post-selection"
    verdict += span
    verdict += f"; {doubted} of {len(results)} estimates not to be trusted." if doubted else "."
    remarks = [_budget_text(budget) for budget in budgets]
    remarks += [
        f"{r['variant']}, rate {r['rate']:g}: {note}" for r in records for note in r["notes"]
    ]
    history = pd.concat(
        pd.DataFrame({"variant": record["variant"], "rate": record["rate"], **result.history})
        for record, result in zip(records, results, strict=True)
    )
    flat = [{**record, **_interval_columns(record)} for record in records]
    tables = {
        "noise.csv": table_of(flat),
        "history.csv": history,
        "checks.csv": checks_table(records),
    }

    data = {"noise": records}
    if budgets:
        data["budget"] = [budget.record() for budget in budgets]

    def sections() -> Iterator[Section]:
        text = (
            "Fidelity is ⟨ψ|ρ|ψ⟩ with the noiseless state ψ. The leak is the weight outside the "
            "image symmetry, or in padding and solid cells. Intervals are at 95 %."
        )
        pictures = list(_pictures(history, table_of(records)))
        yield Section("Step by step", [text], pictures=pictures, checks=shown_checks(records))

    return Report(
        "noise",
        not failed,
        f"FAILED. {verdict}" if failed else verdict,
        data,
        {"": table_of(map(_summary_row, records))},
        tables,
        [*failed, *remarks],
        sections=sections,
    )


def _budget_text(budget: ErrorBudget) -> str:
    text = _BUDGET_TEXTS[budget.outcome].format(**budget.record())
    return text if budget.trusted else f"{text} Do not trust this: it rests on an untrusted run."


def _fidelity_text(fidelity: float) -> str:
    """Return a fidelity as text. Near 1 it has enough digits to give three of what is lost."""
    nines = int(-math.log10(1 - fidelity)) if 0 < fidelity < 1 else 0
    return f"{fidelity:.{min(3 + nines, 12)}g}"


def _interval_columns(record: Record) -> Record:
    columns = {}
    for quantity in QUANTITIES:
        if interval := record.get(f"{quantity}_interval"):
            columns[f"{quantity}_low"], columns[f"{quantity}_high"] = interval
    return columns


def _interval_text(low: float, high: float) -> str:
    """Return an interval as text, with enough digits to tell its ends apart."""
    digits = 2 - math.floor(math.log10((high - low) / high)) if high > low else 0
    digits = min(max(digits, 5), 16)
    return f"{low:.{digits}g} to {high:.{digits}g}"


def _summary_row(record: Record) -> Record:
    row = {key: record[key] for key in ("variant", "rate", "engine")}
    row["p_c"] = probability_text(record["p_c"], record["log10_p_c"])
    row |= {"fidelity": _fidelity_text(record["fidelity"]), "leak": f"{record['leak']:.3g}"}
    if "fidelity_interval" in record:
        row["interval"] = _interval_text(*record["fidelity_interval"])
        row["ESS"] = round(record["fidelity_effective_sample_size"])
        row["trusted"] = record["trusted"]
    return row


def _pictures(history: pd.DataFrame, finals: pd.DataFrame) -> Iterator[Picture]:
    from qverify.app.reporting.lines import LOG_P_C, facets, lines, thinned
    from qverify.app.reporting.plotting import canvas, picture

    labels = {"fidelity": "fidelity", "log10_p_c": LOG_P_C, "leak": "leak"}
    curves = history.melt(["variant", "rate", "step"], list(labels), "quantity")
    # Some engines measure a quantity only at some steps. The first keeps its panel in any case.
    curves = curves[curves["value"].notna() | (curves["step"] == 1)]
    curves = thinned(curves, ["quantity", "variant", "rate"])
    curves["run"] = curves["variant"] + curves["rate"].map(", rate {:g}".format)
    layout = {"col": "quantity", "height": 3.2, "facet_kws": {"sharey": False}}
    with facets(curves, "step", "value", "run", **layout) as grid:
        for quantity, axes in grid.axes_dict.items():
            axes.set(title="", ylabel=labels[quantity])
            axes.yaxis.label.set_visible(True)
        caption = "Fidelity, cumulative success and the leak, after each step."
        yield picture(grid.tight_layout().figure, caption)
    finals = finals[finals["rate"] > 0].astype({"rate": float})
    if finals["rate"].nunique() > 1:
        finals["1 − fidelity"] = (1 - finals["fidelity"].astype(float)).clip(lower=1e-16)
        with canvas() as drawing:
            lines(drawing.axes[0, 0], finals, "rate", "1 − fidelity", "variant", markers=True)
            drawing.axes[0, 0].set(xscale="log", yscale="log")
            yield drawing.picture("What is lost by the last step, against the error rate.")
