"""`qverify noise`."""

from argparse import Namespace
from dataclasses import replace
from functools import partial

from qverify.analysis.noise.budget import error_budget
from qverify.analysis.noise.engines.channels import Channel, named_channel
from qverify.analysis.noise.march import plan_engine, run_noisy
from qverify.analysis.noise.result import NoiseOptions, NoisyMarch
from qverify.app.cli.noise_flags import channels_of, options_of, relaxation_of
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.noise_report import noise_report
from qverify.core.errors import InputError, located
from qverify.problem.case import Case
from qverify.problem.casefiles import AnyCase, load_case
from qverify.problem.files.folder import require_writable
from qverify.quantum.encoding.build import encode
from qverify.quantum.encoding.kinds import encoding_kind


def noise(arguments: Namespace) -> int:
    """Run `qverify noise`, and return its exit code."""
    case, channels = load_case(arguments.case), channels_of(arguments)
    channel_at = partial(named_channel, arguments.channel, relaxation=relaxation_of(arguments))
    if not channels and arguments.fidelity is None:
        raise InputError("give --rate (or --duration, for thermal), or a --fidelity to reach.")
    variants = _variants(case, options_of(arguments), arguments.compare_methods)
    typical = channel_at(0.1)
    for variant, options in variants:
        with located(arguments.case):
            plan_engine(variant, encode(variant), typical, options)
    require_writable(arguments.out)

    results: dict[str, NoisyMarch] = {}
    budgets = []
    for variant, options in variants:
        runs = []
        if arguments.fidelity is not None:
            run = partial(_run, variant, options)
            budget = error_budget(run, channel_at, arguments.fidelity)
            runs += [budget.result, *budget.failed]
            budgets.append(budget)
        runs += [_run(variant, options, channel) for channel in channels]
        results |= {run.name: run for run in runs}
    return deliver(noise_report(list(results.values()), budgets), arguments)


def _variants(
    case: AnyCase, options: NoiseOptions, all_methods: bool
) -> list[tuple[AnyCase, NoiseOptions]]:
    if not all_methods:
        return [(case, options)]
    if encoding_kind(case).is_weighted or not isinstance(case, Case):
        raise InputError(
            '--compare-methods needs images, which a matrix and "szegedy" do not have.'
        )
    choices = (("images", False), ("images", True), ("direct", False))
    paper = replace(options, construction="paper")
    variants: list[tuple[AnyCase, NoiseOptions]] = [
        (case.replace(method=m), replace(paper, symmetry_check=c)) for m, c in choices
    ]
    return variants if options == paper else [*variants, (case, options)]


def _run(case: AnyCase, options: NoiseOptions, channel: Channel) -> NoisyMarch:
    with progress(f"{case.name}, {case.method}, rate {channel.rate:.3g}", 1.0) as advance:
        return run_noisy(case, channel, options, advance)
