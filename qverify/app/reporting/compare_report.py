"""The report of `qverify compare`, with its Markdown and JUnit forms."""

from collections.abc import Iterator, Sequence
from xml.etree import ElementTree

import pandas as pd

from qverify.analysis.regression.comparing import Folders, changed_versions, compare_results
from qverify.analysis.regression.quantities import quantities
from qverify.app.reporting.report import Picture, Report, Section
from qverify.app.reporting.tables import cell_text, markdown_table, markdown_text, printable
from qverify.problem.files.results import Record

_TRENDS = ("log10_p_c", "fidelity", "alpha", "time_ratio")
_MOST_LINES = 10


def compare_report(
    labels: Sequence[str], results: Sequence[Record], folders: Folders = (None, None)
) -> Report:
    """Return the report on the last result against the first. Those between give the trend."""
    table = compare_results(results[0], results[-1], folders)
    for side in ("old", "new"):
        cells = [f"{value:.12g}" if isinstance(value, float) else value for value in table[side]]
        table[side] = pd.Series(cells, table.index, object)
    changes = table[table["status"] != "same"].sort_values(
        "regression", ascending=False, kind="stable"
    )
    count = int(table["regression"].sum())
    verdict = f"No regression in {len(table)} comparisons."
    if count:
        verdict = f"REGRESSION in {count} of {len(table)} comparisons."
    if skipped := int((table["status"] == "not compared").sum()):
        verdict += f" {skipped} of them could not be made."
    libraries = changed_versions(results[0], results[-1])
    remarks = [f"{labels[0]} → {labels[-1]}"]
    remarks += [_library_text(**library) for library in libraries]
    if (changes["status"] == "input changed").any():
        remarks.append("Where an input changed on purpose, update the baseline.")
    if names := _cases_without_fields(table):
        remarks.append(
            f"The fields of {', '.join(names)} were not compared: the old results have no summary "
            "of them, and fields.npz is not in both folders. Update the baseline."
        )
    summary = changes[["item", "quantity", "status", "old", "new", "detail"]]
    markdown = "\n\n".join([f"### qverify: {verdict}", *map(markdown_text, remarks), ""])
    markdown += "" if summary.empty else markdown_table(summary)
    records = [
        {"name": f"{row['section']}: {row['item']}: {row['quantity']}", **row}
        for row in changes.drop(columns="kind").to_dict("records")
    ]

    def sections() -> Iterator[Section]:
        if len(results) > 2:
            order = "; ".join(f"{number}: {label}" for number, label in enumerate(labels, start=1))
            yield Section("Trend", [order], pictures=list(_trends(results)))
        values = table[~table["kind"].isin(["check", "record"])]
        yield Section(
            "Values compared", table=values.drop(columns=["kind", "regression", "detail"])
        )

    return Report(
        "compare",
        not count,
        verdict,
        {"changes": records, "changed_versions": libraries},
        {"": summary},
        {"comparison.csv": table.drop(columns="kind")},
        remarks,
        {"report.md": markdown.encode(), "junit.xml": _junit(table)},
        sections,
    )


def _library_text(name: str, old: object, new: object) -> str:
    if old is None or new is None:
        return (
            f"{name} {old or new} is listed in the {'new' if old is None else 'old'} results alone."
        )
    return f"{name} went from {old} to {new}."


def _cases_without_fields(table: pd.DataFrame) -> list[str]:
    cases = table[table["section"] == "cases"]
    in_both = cases.loc[cases["quantity"] == "p_c", "item"]
    with_fields = set(cases.loc[cases["kind"] == "field", "item"])
    return [name for name in in_both if name not in with_fields]


def _junit(table: pd.DataFrame) -> bytes:
    counts = {"tests": str(len(table)), "failures": str(table["regression"].sum()), "errors": "0"}
    suites = ElementTree.Element("testsuites")
    suite = ElementTree.SubElement(suites, "testsuite", counts, name="qverify compare")
    for row in table.itertuples():
        names = {
            "classname": printable(f"{row.section}.{row.item}"),
            "name": printable(row.quantity),
        }
        case = ElementTree.SubElement(suite, "testcase", names)
        message = (
            f"{row.status}: {cell_text(row.old)} → {cell_text(row.new)}. {cell_text(row.detail)}"
        )
        if row.regression:
            ElementTree.SubElement(case, "failure", message=message)
        elif row.status == "not compared" or row.new == "skipped":
            ElementTree.SubElement(case, "skipped", message=message)
    ElementTree.indent(suites)
    return bytes(ElementTree.tostring(suites, "utf-8", xml_declaration=True))


def _trends(results: Sequence[Record]) -> Iterator[Picture]:
    from qverify.app.reporting.lines import facets
    from qverify.app.reporting.plotting import picture

    table = pd.concat(quantities(r).assign(result=n) for n, r in enumerate(results, start=1))
    table = table.reset_index(drop=True)
    table["item"] = table["item"].map(printable)
    table["value"] = pd.to_numeric(table["value"], errors="coerce")
    first = table.groupby(["item", "quantity"])["value"].transform("first")
    table["change"] = table["value"] - first
    for quantity in _TRENDS:
        rows = table[table["quantity"] == quantity].dropna(subset="change")
        if rows.empty:
            continue
        movers = rows["change"].abs().groupby(rows["item"]).max().nlargest(_MOST_LINES).index
        rows = rows[rows["item"].isin(movers)]
        with facets(rows, "result", "change", "item", markers=True, height=3.4, aspect=2.2) as grid:
            grid.set(ylabel=f"change in {quantity}", xticks=range(1, len(results) + 1))
            caption = f"{quantity} since the first result, for those that moved most."
            yield picture(grid.tight_layout().figure, caption)
