"""`qverify sweep`."""

import re
from argparse import Namespace
from contextlib import closing
from typing import Any

from qverify.cli.noise_flags import channels_of, options_of
from qverify.cli.terminal import deliver, progress
from qverify.problem.casefiles import load_case, parse_toml
from qverify.problem.errors import InputError, located, shown
from qverify.problem.schema import tidy_key
from qverify.reporting.folder import require_writable
from qverify.reporting.journal import Journal
from qverify.reporting.sweep_report import sweep_report
from qverify.simulation.engines import usable_cores
from qverify.verification.noisy import NoiseOptions
from qverify.verification.sweep import Point, Row, problem_row, sweep_points
from qverify.verification.workers import on_cluster, on_local_cores

_QUOTED_OR_BARE_WORD = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.])([A-Za-z][\w-]*+)(?!\s*=)""")


def sweep(arguments: Namespace) -> int:
    case, varied = load_case(arguments.case), _varied(arguments.vary)
    channels, options = channels_of(arguments), options_of(arguments)
    if not channels and (arguments.channel or options != NoiseOptions() or not varied):
        raise InputError("give --vary KEY=A,B, or a --channel with its --rate, or both.")
    if arguments.workers is not None and arguments.workers < 1:
        raise InputError(f"--workers {arguments.workers}, but it must be at least 1.")
    points = list(sweep_points(case, varied, channels, options))
    require_writable(arguments.out)

    journal = Journal(arguments.out)
    keys, rows = _look_up(points, journal)
    reused = sum(key in rows and rows[key]["status"] != "refused" for key in keys)
    missing = {key: point for key, point in zip(keys, points, strict=True) if key not in rows}
    if arguments.scheduler and missing:
        finished = on_cluster(missing, arguments.scheduler)
    else:
        finished = on_local_cores(missing, arguments.workers or usable_cores())
    with progress(f"Sweeping {case.name}", len(missing)) as advance, closing(finished):
        for key, row in finished:
            rows[key] = journal.save(key, row)
            advance(1)

    table = [
        {"name": point.name, **point.parameters, **rows[key], "key": key}
        for point, key in zip(points, keys, strict=True)
    ]
    if all(row["status"] == "refused" for row in table):
        raise InputError(f"every point was refused. {table[0]['name']}: {table[0]['reason']}")
    return deliver(sweep_report(case.name, list(points[0].parameters), table, reused), arguments)


def _look_up(points: list[Point], journal: Journal) -> tuple[list[str], dict[str, Row]]:
    """Each point's key, and the rows that need no work: those saved, and those refused."""
    keys, rows = [], {}
    for number, point in enumerate(points):
        try:
            key = point.key()
            row = journal.load(key)
        except InputError as refusal:
            key, row = f"refused-{number}", problem_row("refused", str(refusal))
        keys.append(key)
        if row is not None:
            rows[key] = row
    return keys, rows


def _varied(flags: list[str]) -> dict[str, list[Any]]:
    """Values are TOML, except that words need no quotes."""
    varied = {}
    for flag in flags:
        key, _, text = flag.partition("=")
        with located(f"--vary {shown(flag)}"):
            if not text.strip() or tidy_key(key) in varied:
                raise InputError("write KEY=A,B, and each key once.")
            quoted = _QUOTED_OR_BARE_WORD.sub(lambda word: word[1] or f'"{word[2]}"', text)
            values = parse_toml("values = [" + re.sub(r"(?<!\d)\.(?=\d)", "0.", quoted) + "]")[
                "values"
            ]
        varied[tidy_key(key)] = list({str(value): value for value in values}.values())
    return varied
