"""The report of `qverify audit`."""

from qverify.auditing.audit import Audit
from qverify.reporting.report import Report, Section
from qverify.reporting.tables import checks_table, failures, table_of


def audit_report(result: Audit, file: str, target: str) -> Report:
    record = {**result.record(), "file": file, "target": target}
    verdict = (
        f"{file} encodes {target}{result.caveat}."
        if result.passed
        else f"FAILED: {file} against {target}."
    )
    checks = checks_table([record]).drop(columns="item")
    remarks = [result.diagnosis] if result.diagnosis else []
    remarks += [text.removeprefix("audit: ") for text in failures([record])]
    remarks += result.notes
    remarks += [check.detail for check in result.checks[1:2] if check.passed]
    return Report(
        "audit",
        result.passed,
        verdict,
        {"audit": record},
        {"": checks.drop(columns="detail")},
        {"audit.csv": table_of([record]), "checks.csv": checks},
        remarks,
        sections=lambda: [Section("How it was checked", checks=checks)],
    )
