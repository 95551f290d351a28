"""The report of `qverify claims`."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict

from qverify.reporting.report import Report, Section
from qverify.reporting.tables import markdown_table, table_of
from qverify.verification.claims.claim import Claim
from qverify.verification.claims.table import NOT_EVALUATED

_LEGEND = (
    "Confirmed: it holds as stated. Qualified: it holds under the condition given, or the method "
    "can do more than the paper says. Not reproduced: our computation gives something else."
)


def claims_report(claims: Sequence[Claim]) -> Report:
    counts = Counter(claim.verdict for claim in claims)
    works = any(claim.id == "method-works" and claim.verdict == "confirmed" for claim in claims)
    verdict = "The method works. " if works else "The paper's runs did not verify. "
    verdict += f"Of {len(claims)} statements: "
    verdict += ", ".join(f"{count} {name}" for name, count in counts.most_common()) + "."
    records = [asdict(claim) for claim in claims]
    table = table_of(records, ["id", "where", "statement", "published", "computed", "verdict"])
    others = table[table["verdict"] != "confirmed"]
    return Report(
        "claims",
        NOT_EVALUATED not in counts,
        verdict,
        {"claims": records},
        {"All but the confirmed ones": others[["id", "verdict", "published", "computed"]]},
        {"claims.csv": table},
        [_LEGEND],
        {"claims.md": f"{verdict}\n\n{markdown_table(table)}".encode()},
        lambda: [Section("Every statement", table=table.drop(columns="id"))],
    )
