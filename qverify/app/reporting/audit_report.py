"""The report of `qverify audit`."""

from collections.abc import Iterator

from qverify.app.reporting.report import Report, Section
from qverify.app.reporting.tables import checks_table, failures, shown_checks, table_of
from qverify.auditing.result import Audit


def audit_report(result: Audit, file: str, target: str) -> Report:
    """What `qverify audit` prints and saves, given the names of its two inputs."""
    record = {**result.record(), "file": file, "target": target}
    verdict = (
        f"{file} encodes {target}{result.caveat}."
        if result.passed
        else f"FAILED: {file} against {target}."
    )
    checks = shown_checks([record]).drop(columns="item")
    remarks = [result.diagnosis] if result.diagnosis else []
    remarks += failures([record], named=False)
    remarks += result.notes
    remarks += [result.method_detail] if result.passed else []

    def sections() -> Iterator[Section]:
        from qverify.app.reporting.audit_figures import audit_pictures

        yield Section("The block beside the target", pictures=audit_pictures(result), checks=checks)

    return Report(
        "audit",
        result.passed,
        verdict,
        {"audit": record},
        {"": checks.drop(columns="detail")},
        {
            "audit.csv": table_of([record]),
            "checks.csv": checks_table([record]).drop(columns="item"),
        },
        remarks,
        sections=sections,
    )
