"""The report of `qverify claims`."""

from collections.abc import Sequence
from dataclasses import asdict

import pandas as pd

from qverify.app.reporting.report import Report, Section
from qverify.app.reporting.tables import markdown_table, table_of
from qverify.core.results.sections.others import PaperClaim, Verdict

_LEGEND = (
    "Confirmed: it holds as stated. Qualified: it holds under the condition given, or the method "
    "can do more than the paper says. Not reproduced: our computation gives something else. "
    "Not evaluated: our computation, or its control, failed."
)
_OTHER_VERDICTS: dict[Verdict, str] = {
    "not-evaluated": "Not evaluated",
    "not-reproduced": "Not reproduced",
    "qualified": "Qualified",
}
_MOST_NAMED = 3  # More statements than this are given by their place in the paper.


def claims_report(claims: Sequence[PaperClaim]) -> Report:
    """Return the report on the paper's statements."""
    records = [asdict(claim) for claim in claims]
    table = table_of(records)
    others = table[table["verdict"] != "confirmed"]
    verdict = headline(claims)
    remarks = [_LEGEND]
    if arithmetic := [claim.id for claim in claims if claim.basis == "arithmetic"]:
        remarks.append(f"Arithmetic, of which only the premise is tested: {', '.join(arithmetic)}.")
    evaluated = all(claim.verdict != "not-evaluated" for claim in claims)
    a_check_failed = _method_verdict(claims) == "not-reproduced"
    return Report(
        "claims",
        evaluated and not a_check_failed,
        verdict,
        {"claims": records},
        {"All but the confirmed ones": others[["id", "verdict", "published", "computed"]]},
        {"claims.csv": table},
        remarks,
        {"claims.md": f"{verdict}\n\n{_by_verdict(table)}".encode()},
        lambda: [Section("Every statement", table=table.drop(columns=["id", "basis"]))],
        broken=not evaluated and not a_check_failed,
    )


def _by_verdict(table: pd.DataFrame) -> str:
    """Return a Markdown table for each verdict that occurs, with the confirmed statements last."""
    columns = ["where", "statement", "published", "computed"]
    return "\n".join(
        f"## {label}\n\n{markdown_table(rows[columns])}"
        for verdict, label in (_OTHER_VERDICTS | {"confirmed": "Confirmed"}).items()
        if len(rows := table[table["verdict"] == verdict])
    )


def headline(claims: Sequence[PaperClaim]) -> str:
    """Say what was found. A count would weigh one entry of a table as much as the whole method."""
    method = _method_verdict(claims)
    if method == "confirmed":
        sentences = ["The method works: the paper's runs reproduce finite differences."]
    elif method == "not-reproduced":
        sentences = ["The paper's runs did not verify."]
    else:
        sentences = ["The paper's runs were not evaluated."]
    for verdict, label in _OTHER_VERDICTS.items():
        if found := [claim for claim in claims if claim.verdict == verdict]:
            sentences.append(f"{label}: {_named(found)}.")
    return " ".join(sentences)


def _method_verdict(claims: Sequence[PaperClaim]) -> Verdict:
    """Return the verdict on the claim that the paper's runs pass every check."""
    verdicts = {claim.id: claim.verdict for claim in claims}
    return verdicts.get("method-works", "not-evaluated")


def _named(claims: Sequence[PaperClaim]) -> str:
    if len(claims) > _MOST_NAMED:
        places = sorted({claim.where or claim.id for claim in claims})
        return f"statements in {', '.join(places)}"
    return "; ".join(
        f"“{claim.statement.removesuffix('.')}” ({claim.where or claim.id})" for claim in claims
    )
