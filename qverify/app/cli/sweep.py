"""`qverify sweep`."""

import re
from argparse import Namespace
from typing import Any

from qverify.analysis.noise.result import NoiseOptions
from qverify.analysis.sweeps.points import sweep_points
from qverify.analysis.sweeps.sweep import run_sweep
from qverify.app.cli.noise_flags import channels_of, options_of
from qverify.app.cli.terminal import deliver, progress
from qverify.app.reporting.sweep_report import sweep_report
from qverify.core.errors import InputError, located, shown
from qverify.problem.casefiles import load_case, parse_toml
from qverify.problem.files.folder import require_writable
from qverify.problem.schema import tidy_key

_QUOTED = r"""("[^"]*"|'[^']*')"""
_QUOTED_OR_BARE_WORD = re.compile(_QUOTED + r"|(?<![\w.])([A-Za-z][\w./-]*+)(?!\s*=)")
_QUOTED_OR_BARE_POINT = re.compile(_QUOTED + r"|(?<!\d)\.(?=\d)")


def sweep(arguments: Namespace) -> int:
    """Run `qverify sweep`, and return its exit code."""
    case, varied = load_case(arguments.case), _varied(arguments.vary)
    channels, options = channels_of(arguments), options_of(arguments)
    if not channels and (arguments.channel or options != NoiseOptions() or not varied):
        raise InputError("give --vary KEY=A,B, or a --channel with its --rate, or both.")
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"--workers {arguments.workers}, but it must be at least 1.")
    points = list(sweep_points(case, varied, channels, options))
    require_writable(arguments.out)
    with progress(f"Sweeping {case.name}", 1.0) as advance:
        result = run_sweep(points, arguments.out, arguments.workers, arguments.scheduler, advance)
    return deliver(sweep_report(case.name, result), arguments)


def _varied(flags: list[str]) -> dict[str, list[Any]]:
    """Values are TOML, except that words and plain file names need no quotes."""
    varied = {}
    for flag in flags:
        key, _, text = flag.partition("=")
        with located(f"--vary {shown(flag)}"):
            if not text.strip() or tidy_key(key) in varied:
                raise InputError("write KEY=A,B, and each key once.")
            quoted = _QUOTED_OR_BARE_WORD.sub(lambda word: word[1] or f'"{word[2]}"', text)
            with_zeros = _QUOTED_OR_BARE_POINT.sub(lambda point: point[1] or "0.", quoted)
            values = parse_toml(f"values = [{with_zeros}]")["values"]
        varied[tidy_key(key)] = list({str(value): value for value in values}.values())
    return varied
