"""`qverify sweep`."""

import re
from argparse import Namespace
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from qverify.cli.noise_flags import channels_of, options_of
from qverify.cli.terminal import deliver, progress
from qverify.errors import InputError, located, shown
from qverify.files.folder import require_writable
from qverify.noise.result import NoiseOptions
from qverify.problem.casefiles import load_case, parse_toml
from qverify.problem.schema import tidy_key
from qverify.reporting.sweep_report import sweep_report
from qverify.simulation.engines import usable_cores
from qverify.sweeps.cluster import on_cluster
from qverify.sweeps.journal import Journal
from qverify.sweeps.points import Point, Row, problem_row, sweep_points
from qverify.sweeps.scales import effects_of, scales_of
from qverify.sweeps.workers import on_local_cores

_QUOTED_OR_BARE_WORD = re.compile(r"""("[^"]*"|'[^']*')|(?<![\w.])([A-Za-z][\w-]*+)(?!\s*=)""")
_BARE_DECIMAL_POINT = re.compile(r"(?<!\d)\.(?=\d)")


@dataclass(frozen=True, eq=False)
class _Entry:
    point: Point
    key: str
    scales: dict[str, Any]  # Empty if the point was refused.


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
    entries, rows = _look_up(points, journal)
    reused = sum(entry.key in rows for entry in entries if entry.scales)
    missing = {entry.key: entry.point for entry in entries if entry.key not in rows}
    if arguments.scheduler and missing:
        finished = on_cluster(missing, arguments.scheduler)
    else:
        finished = on_local_cores(missing, arguments.workers or usable_cores())
    with progress(f"Sweeping {case.name}", len(missing)) as advance, closing(finished):
        for key, row in finished:
            rows[key] = journal.save(key, row)
            advance(1)

    table = [
        {"name": entry.point.name, **entry.point.parameters, **rows[entry.key], "key": entry.key}
        for entry in entries
    ]
    if all(row["status"] == "refused" for row in table):
        raise InputError(f"every point was refused. {table[0]['name']}: {table[0]['reason']}")
    parameters = list(points[0].parameters)
    scales = [entry.scales for entry in entries if entry.scales]
    effects = effects_of(parameters, scales, [row for row in table if "p_c" in row])
    for row, entry in zip(table, entries, strict=True):
        row |= {name: entry.scales[name] for name in effects.follows if name in entry.scales}
    return deliver(sweep_report(case.name, parameters, table, effects, reused), arguments)


def _look_up(points: list[Point], journal: Journal) -> tuple[list[_Entry], dict[str, Row]]:
    """Each point's entry, and the rows that need no work: those saved, and those refused."""
    entries, rows = [], {}
    for number, point in enumerate(points):
        try:
            entry = _Entry(point, point.key(), scales_of(point.case()))
            row = journal.load(entry.key)
        except InputError as refusal:
            entry = _Entry(point, f"refused-{number}", {})
            row = problem_row("refused", str(refusal))
        entries.append(entry)
        if row is not None:
            rows[entry.key] = row
    return entries, rows


def _varied(flags: list[str]) -> dict[str, list[Any]]:
    """Values are TOML, except that words need no quotes."""
    varied = {}
    for flag in flags:
        key, _, text = flag.partition("=")
        with located(f"--vary {shown(flag)}"):
            if not text.strip() or tidy_key(key) in varied:
                raise InputError("write KEY=A,B, and each key once.")
            quoted = _QUOTED_OR_BARE_WORD.sub(lambda word: word[1] or f'"{word[2]}"', text)
            with_zeros = _BARE_DECIMAL_POINT.sub("0.", quoted)
            values = parse_toml(f"values = [{with_zeros}]")["values"]
        varied[tidy_key(key)] = list({str(value): value for value in values}.values())
    return varied
