"""Claims about the paper's four simulations, run at full size."""

from collections.abc import Iterator

from qverify.classical.spectrum import largest_moduli
from qverify.problem.casefiles import PAPER_CASES, load_case
from qverify.simulation.march import march
from qverify.verification.claims.claim import Claim, verdict
from qverify.verification.models import model
from qverify.verification.readings import PUBLISHED_P_C, neumann_readings
from qverify.verification.verify import Verification, verify

# The section, the qubits and the largest ε^t that the paper gives for each run.
_PUBLISHED = {
    "neumann-images": ("Sec. V A", 17, 1e-11),
    "neumann-direct": ("Sec. V A", 15, 1e-11),
    "dirichlet-images": ("Sec. V B", 17, 1e-13),
    "mixed-images": ("Sec. V C", 17, 1e-12),
}


def simulations() -> Iterator[Claim]:
    runs = {name: verify(load_case(name)) for name in PAPER_CASES}
    held = sum(run.passed for run in runs.values())
    yield Claim(
        "method-works",
        "Secs. V and VI",
        "The quantum march reproduces finite differences under Neumann, Dirichlet and mixed walls.",
        "4 runs agree",
        f"{held} of {len(runs)} runs hold every check, at full size",
        verdict(held == len(runs)),
    )
    for check, formula in (("p_step", "p^t = ‖φ^{t+1}‖²/‖φ^t‖²"), ("p_c", "p_c = ‖φ^T‖²/‖φ⁰‖²")):
        held = sum(c.passed for run in runs.values() for c in run.checks if c.name == check)
        yield Claim(
            check.replace("_", "-") + "-formula",
            "Sec. III D",
            "The success probability is a ratio of the field's squared norms.",
            formula,
            f"holds to rounding at every step of {held} of {len(runs)} runs",
            verdict(held == len(runs)),
        )
    for name, run in runs.items():
        yield from _of_one_run(name, run)
    yield _neumann_p_c()


def _of_one_run(name: str, run: Verification) -> Iterator[Claim]:
    where, qubits, level = _PUBLISHED[name]
    statement = f"The qubits of the {name} run."
    judged = verdict(run.qubits == qubits)
    yield Claim(f"qubits-{name}", where, statement, str(qubits), str(run.qubits), judged)
    yield Claim(
        f"error-{name}",
        where,
        f"The largest ε^t of the {name} run.",
        f"about {level:.0e}",
        f"{run.max_error:.1e}",
        verdict(run.max_error <= level, run.max_error < 10 * level),
    )
    limit = largest_moduli(run.case)[0] ** 2
    reaches_limit = abs(run.p_last - limit) < 1e-5
    yield Claim(
        f"p-step-limit-{name}",
        where,
        f"p^t tends to one in the {name} run.",
        "1",
        f"{run.p_last:.6f} at the last step; the squared top eigenvalue is {limit:.6f}",
        verdict(reaches_limit and abs(limit - 1) < 1e-12, reaches_limit and limit > 0.99),
    )
    if "neumann" not in name:
        statement = f"p_c vanishes in the {name} run."
        computed = f"{run.p_c:.4g}, and falling"
        judged = verdict(run.p_c < 1e-6 and run.p_last < 1)
        yield Claim(f"p-c-vanishes-{name}", where, statement, "0", computed, judged)


def _neumann_p_c() -> Claim:
    stated, *others = neumann_readings()
    near = " and ".join(f"{reading['p_c']:.4f} if {reading['name']}" for reading in others)
    matches = abs(stated["p_c"] - PUBLISHED_P_C) < 1e-3
    untraced = " The paper's figures and data were not available, so its value could not be traced."
    return Claim(
        "neumann-p-c",
        "Sec. V A",
        "The value on which p_c settles in the Neumann runs.",
        str(PUBLISHED_P_C),
        f"{stated['p_c']:.7f} for {stated['name']}; {near}." + ("" if matches else untraced),
        verdict(matches),
    )


def time_step_independence() -> Iterator[Claim]:
    values = [march(model([16], "neumann", r=r, t_end=2.0)).p_c for r in (0.4, 0.2, 0.05)]
    yield Claim(
        "p-c-independent-of-dt",
        "Sec. V A",
        "A smaller Δt does not change the value on which p_c settles.",
        "no change",
        f"16 cells, r = 0.4, 0.2 and 0.05: {', '.join(f'{value:.8f}' for value in values)}",
        verdict(max(values) - min(values) < 1e-9),
    )
