"""A whole sweep: it reuses what the journal has, and computes the rest."""

import json
from collections.abc import Callable, Generator
from concurrent.futures import as_completed
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from qverify.analysis.sweeps.cluster import on_cluster
from qverify.analysis.sweeps.points import WORKER_DIED, Outcome, Point, evaluate
from qverify.analysis.sweeps.scales import Effects, Scales, effects_of, scales_of
from qverify.core.errors import InputError
from qverify.core.parallel import WorkerDiedError, in_parallel, usable_cores
from qverify.problem.files.folder import write_files
from qverify.problem.files.results import Record, to_json


class Journal:
    """A sweep's finished rows, one file each, so that a rerun does only what is missing.

    Only points that ran are kept, since a refusal or an error may have been the machine's.
    """

    def __init__(self, out: Path) -> None:
        self._folder = out / "rows"

    def load(self, key: str) -> Outcome | None:
        try:
            outcome = Outcome.read(json.loads((self._folder / f"{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError, KeyError):
            return None
        return outcome if outcome.ran else None

    def save(self, key: str, outcome: Outcome) -> Outcome:
        """Save an outcome, and return it as it is read back, so that a resumed table is alike."""
        text = to_json(outcome.record())
        if outcome.ran:
            write_files(self._folder, [(f"{key}.json", text.encode())])
        return Outcome.read(json.loads(text))


@dataclass(frozen=True, eq=False)
class SweepRow:
    """One row of a sweep's table: a point, and how it ended."""

    point: Point
    key: str  # The journal saves the outcome under this name.
    scales: Scales  # Empty if the point was refused.
    outcome: Outcome

    def record(self, follows: list[str]) -> Record:
        """Return the row for results.json. `follows` names the scales that the keys moved."""
        head = {"name": self.point.name, **self.point.parameters}
        moved = {name: self.scales[name] for name in follows if name in self.scales}
        return {**head, **self.outcome.record(), "key": self.key, **moved}


@dataclass(frozen=True, eq=False)
class Sweep:
    """A whole sweep. `reused` counts the points that an earlier run had finished."""

    parameters: list[str]
    rows: list[SweepRow]
    effects: Effects
    reused: int


def run_sweep(
    points: list[Point],
    folder: Path,
    workers: int | None,
    scheduler: str | None,
    advance: Callable[[float], None],
) -> Sweep:
    """Compute the points that `folder` does not hold yet, and save each as it finishes.

    They run on the Dask cluster at `scheduler` if one is given, and otherwise in `workers` local
    processes. `advance` is told what further fraction of the missing points is done.
    """
    journal = Journal(folder)
    keyed, outcomes = [], {}
    for number, point in enumerate(points):
        try:
            key, scales = point.key(), scales_of(point.case())
            outcome = journal.load(key)
        except InputError as refusal:
            key, scales, outcome = f"refused-{number}", {}, Outcome("refused", str(refusal))
        keyed.append((point, key, scales))
        if outcome is not None:
            outcomes[key] = outcome
    reused = sum(outcomes[key].ran for _, key, _ in keyed if key in outcomes)
    missing = {key: point for point, key, _ in keyed if key not in outcomes}
    if scheduler and missing:
        finished = on_cluster(missing, scheduler)
    else:
        finished = on_local_cores(missing, workers or usable_cores())
    with closing(finished):
        for key, outcome in finished:
            outcomes[key] = journal.save(key, outcome)
            advance(1 / len(missing))

    rows = [SweepRow(point, key, scales, outcomes[key]) for point, key, scales in keyed]
    if all(row.outcome.status == "refused" for row in rows):
        raise InputError(f"every point was refused. {points[0].name}: {rows[0].outcome.reason}")
    parameters = list(points[0].parameters)
    ran = [row.record([]) for row in rows if row.outcome.ran]
    effects = effects_of(parameters, [row.scales for row in rows if row.scales], ran)
    return Sweep(parameters, rows, effects, reused)


def on_local_cores(
    points: dict[str, Point], workers: int, is_retry: bool = False
) -> Generator[tuple[str, Outcome], None, None]:
    """Yield each point's key and outcome as it finishes.

    A point whose worker died is tried once more at the end, with the memory all to itself.
    """
    lost = {}
    with in_parallel([partial(evaluate, point) for point in points.values()], workers) as futures:
        keys = dict(zip(futures, points, strict=True))
        for future in as_completed(futures):
            key = keys[future]
            if not isinstance(future.exception(), WorkerDiedError):
                yield key, future.result()
            elif is_retry:
                yield key, WORKER_DIED
            else:
                lost[key] = points[key]
    if lost:
        yield from on_local_cores(lost, 1, is_retry=True)
