"""The least α beside the paper's encoding: its gain under each wall, and how it bears noise."""

from collections.abc import Sequence
from contextlib import suppress

from qverify.analysis.noise.march import march_noisy
from qverify.analysis.studies.marches import march_checks, success_curve
from qverify.analysis.studies.variants import Refusal, Variant
from qverify.core.errors import InputError
from qverify.core.results.sections.study import LeastAlpha, NoisyPair
from qverify.problem.case import Case
from qverify.problem.keys import WEIGHTED
from qverify.verification.models import model
from qverify.verification.verify import Verification, verify

# The cells and steps of the rod, and the rates, for each place at which noise strikes. Noise after
# every gate is slow to simulate, so that rod is short. Both run to nearly the same time.
_NOISY_RODS = {"step": (16, 240, (1e-5, 1e-4, 1e-3)), "gate": (4, 15, (1e-5, 1e-4))}


def at_least_alpha(variants: Sequence[Variant | Refusal]) -> list[LeastAlpha]:
    """Verify each variant that passed again, with `encoding = "szegedy"`."""
    rows = []
    results: dict[Case, Verification] = {}  # Both methods give the same case at the least α.
    for variant in variants:
        if not isinstance(variant, Variant) or not variant.passed:
            continue
        # With images, the register holds a wall's value too, and so its p_c is of another state.
        holds_value = variant.case.is_affine and not variant.transient_only
        if holds_value or variant.case.encoding == WEIGHTED:
            continue
        with suppress(InputError):  # The step wipes the field out, or this would not fit in memory.
            case = variant.case.replace(encoding=WEIGHTED)
            if case not in results:
                results[case] = verify(case)
            rows.append(_beside(variant, results[case]))
    return rows


def _beside(variant: Variant, result: Verification) -> LeastAlpha:
    return LeastAlpha(
        name=variant.name,
        variant_alpha=variant.run["alpha"],
        variant_p_c=variant.p_c,
        variant_log10_p_c=variant.log10_p_c,
        alpha=result.alpha,
        p_c=result.p_c,
        log10_p_c=result.log10_p_c,
        transient_only=result.transient_only,
        p_c_resolved=result.p_c_resolved and variant.p_c_resolved,
        p_c_rounding=result.p_c_rounding,
        checks=result.checks,
        curve={**success_curve(result), "variant_log10_p_c": variant.curve["log10_p_c"]},
    )


def under_noise() -> list[NoisyPair]:
    """March a rod between cold walls by both encodings, with noise after each step or each gate."""
    return [
        noisy_pair(model([cells], "dirichlet", steps=steps), after, rate)
        for after, (cells, steps, rates) in _NOISY_RODS.items()
        for rate in rates
    ]


def noisy_pair(case: Case, after: str, rate: float) -> NoisyPair:
    """March a case exactly under depolarizing noise, by the paper's LCU and at the least α."""
    engine, construction = ("per-gate", "lean") if after == "gate" else ("exact", "paper")
    lcu, least = (
        march_noisy(
            case.replace(encoding=name),
            "depolarizing",
            rate,
            engine=engine,
            construction=construction,
        )
        for name in ("lcu", WEIGHTED)
    )
    controls = [verify(run.case) for run in (lcu, least)]  # Noise is judged only on a right step.
    return NoisyPair(
        name=f"{rate:g} after each {after}",
        after=after,
        rate=rate,
        lcu_p_c=lcu.p_c,
        p_c=least.p_c,
        lcu_infidelity=1 - lcu.fidelity,
        infidelity=1 - least.fidelity,
        checks=(*lcu.checks, *least.checks, *(c for run in controls for c in march_checks(run))),
    )
