"""What came of one point of a sweep."""

from dataclasses import dataclass, field
from typing import Literal

from qverify.problem.files.results import Record

Status = Literal["passed", "failed", "refused", "error"]


@dataclass(frozen=True)
class Outcome:
    """How one point of a sweep ended, and its results if it ran."""

    status: Status
    reason: str = ""
    values: Record = field(default_factory=dict)  # Of a point that ran, as `run` or `noise` saves.

    @property
    def ran(self) -> bool:
        return self.status in ("passed", "failed")

    def record(self) -> Record:
        return {"status": self.status, "reason": self.reason, **self.values}


WORKER_DIED = Outcome("error", "Its worker died, perhaps for want of memory.")
