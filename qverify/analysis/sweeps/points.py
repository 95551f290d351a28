"""The points of a sweep, and the outcome of each."""

import hashlib
import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from pathlib import Path
from typing import Any, Literal

import qverify
from qverify.analysis.noise.engines.channels import Channel
from qverify.analysis.noise.march import run_noisy
from qverify.analysis.noise.result import NoiseOptions
from qverify.analysis.sweeps.scales import time_keys
from qverify.core import limits
from qverify.core.errors import InputError, unknown
from qverify.core.results.sections.others import POINT_RESULTS
from qverify.problem.case import Case
from qverify.problem.casefiles import AnyCase
from qverify.problem.files.results import Record
from qverify.problem.keys import CaseKeys
from qverify.problem.schema import tidy_keys
from qverify.quantum.encoding.support import require_encodable
from qverify.verification.verify import verify

Status = Literal["passed", "failed", "refused", "error"]
_PER_AXIS = ("points", "boundaries")  # A single value stands for every axis.
_FIXED = ("title", "expected", "obstacles", "initial", "source", "observable", "continuous")
_UNVARIED = ("kind", "path", "paths", "key", "keys")


@dataclass(frozen=True)
class Outcome:
    """How one point of a sweep ended, and its results if it ran."""

    status: Status
    reason: str = ""
    values: Record = field(default_factory=dict)  # The results, as `run` or `noise` saves them.

    @property
    def ran(self) -> bool:
        return self.status in ("passed", "failed")

    def record(self) -> Record:
        return {"status": self.status, "reason": self.reason, **self.values}

    @classmethod
    def read(cls, record: Record) -> "Outcome":
        """Return the outcome that has this record."""
        values = dict(record)
        return cls(values.pop("status"), values.pop("reason"), values)


WORKER_DIED = Outcome("error", "Its worker died, perhaps for want of memory.")


@dataclass(frozen=True, eq=False)
class Point:
    """One run of a sweep: a case, the keys that are changed in it, and any noise."""

    base: AnyCase
    changes: dict[str, Any]
    channel: Channel | None
    options: NoiseOptions
    code: str

    def case(self) -> AnyCase:
        if not isinstance(self.base, Case):
            return self.base.replace(**self.changes)
        keys: dict[str, Any] = {}
        for key, value in self.changes.items():
            table, _, inner = key.partition(".")
            if inner:
                keys[table] = {**tidy_keys(keys.get(table) or self.base.given(table)), inner: value}
            elif key in _PER_AXIS and not isinstance(value, list):
                keys[key] = [value] * len(self.base.points)
            else:
                keys[key] = value
        return self.base.replace(**keys | time_keys(self.base, keys))

    def key(self) -> str:
        """Return a hash of all that decides the row, or refuse a point that cannot run."""
        case, channel = self.case(), self.channel
        require_encodable(case)
        noise = None
        if channel is not None:
            noise = [channel.name, channel.rate, channel.t2_over_t1, vars(self.options)]
        text = json.dumps([case.inputs, noise, self.code], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()[:24]

    @property
    def parameters(self) -> dict[str, Any]:
        """The varied values, as cells of a table."""
        cells: dict[str, Any] = {
            key: value if isinstance(value, str | int | float) else json.dumps(value, default=str)
            for key, value in self.changes.items()
        }
        if self.channel is not None:
            cells["rate"] = self.channel.rate
        return cells

    @property
    def name(self) -> str:
        return ", ".join(f"{key} = {value}" for key, value in self.parameters.items())


@cache
def code_version() -> str:
    """A hash of the source, so that an edit without a new version number counts too."""
    sources = sorted(Path(qverify.__path__[0]).rglob("*.py"))
    text = b"".join(path.read_bytes().replace(b"\r", b"") for path in sources)
    return hashlib.sha256(text).hexdigest()[:16]


def _variable_keys(base: AnyCase) -> list[str]:
    if not isinstance(base, Case):
        return ["steps", "t_end", "encoding", "theta", "matrix", "volumes"]
    allowed = [key for key in CaseKeys.model_fields if key not in _FIXED]
    for table in ("initial", "source"):
        keys = base.inputs.get(table, ())
        allowed += [f"{table}.{key}" for key in keys if key not in ("kind", "sha256")]
    if base.given("velocity") is not None:
        allowed += [f"velocity.{key}" for key in base.given("velocity") if key not in _UNVARIED]
    if isinstance(boxes := base.given("diffusivity"), Mapping):
        allowed += [f"diffusivity.{key}" for key in tidy_keys(boxes) if key not in _UNVARIED]
    return allowed


def sweep_points(
    base: AnyCase, varied: dict[str, list[Any]], channels: Sequence[Channel], options: NoiseOptions
) -> Iterator[Point]:
    """Every combination of the varied keys' values and the noise channels."""
    allowed = _variable_keys(base)
    for key in varied:
        if key not in allowed:
            raise unknown("parameter", key, allowed)
    count = math.prod(map(len, varied.values())) * max(1, len(channels))
    limits.require_at_most(count, limits.SWEEP_POINTS, "sweep points", "Split the sweep.")
    noises: Sequence[Channel | None] = channels or [None]
    for *values, channel in product(*varied.values(), noises):
        yield Point(base, dict(zip(varied, values, strict=True)), channel, options, code_version())


def evaluate(point: Point) -> Outcome:
    """Run a point. Whatever goes wrong becomes the outcome's reason, and is not raised."""
    if point.code != code_version():
        return Outcome("error", "The worker runs another version of qverify.")
    try:
        case = point.case()
        result = run_noisy(case, point.channel, point.options) if point.channel else verify(case)
        record = result.record()
    except InputError as refusal:
        return Outcome("refused", str(refusal))
    except Exception as error:
        return Outcome("error", repr(error))
    failed = [check for check in record["checks"] if check["status"] == "failed"]
    reason = " ".join(f"{check['name']}: {check['detail']}" for check in failed)
    values = {field.name: record[field.name] for field in POINT_RESULTS if field.name in record}
    return Outcome("failed" if failed else "passed", reason, values)
