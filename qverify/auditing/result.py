"""The result of an audit."""

from dataclasses import dataclass, field

from qverify.auditing.blocks.fit import Excerpt, Response
from qverify.core.results.base import Result
from qverify.core.results.check import Check
from qverify.core.results.sections.audit import AUDIT
from qverify.problem.files.results import Record


@dataclass(frozen=True)
class WorstEntry:
    """The entry of α·block that is furthest from the target's."""

    row: int
    column: int
    found: str  # As text, since it may be complex.
    target: str
    row_cell: tuple[int, ...] | None  # Against a case: the cell that takes, and the one that gives.
    column_cell: tuple[int, ...] | None

    def __str__(self) -> str:
        cells = (
            ""
            if self.row_cell is None
            else f" from cell {_listed(self.column_cell)} to {_listed(self.row_cell)},"
        )
        return (
            f"The worst, ({self.row}, {self.column}),{cells} is {self.found} where the target has "
            f"{self.target}."
        )


@dataclass(frozen=True, eq=False)
class Audit(Result):
    """The result of `audit`. It is true only if it passed, and printing it shows every finding.

    Attributes:
        passed: Whether at least one check was measured, and none failed.
        checks: Every `Check` that was made.
        alpha, phase: The block is exp(i·phase)·target/α, and its errors are measured at these
            values. For a wrong block, they are those on which most entries agree. They are NaN if
            no layout came close.
        residual: The largest absolute entry of α·block − target.
        epsilon: The error ‖target − α·block‖₂, or an upper bound on it if the notes say so.
        ancillas, bit_order: The layout that matched, or that came nearest.
        diagnosis: What a wrong block encodes instead, or None if that was not found.
        notes: Sentences that say what else a reader should know.

    Methods:
        checks_frame(): Return the checks as a pandas frame, indexed by name.

    >>> import qverify
    >>> shift = qverify.operators.s0(8)
    >>> result = qverify.audit(shift.T, shift, ancillas=[], bit_order="big")
    >>> result.passed
    False
    >>> print(result.diagnosis)
    The block is the target transposed (α = 1).
    """

    checks: tuple[Check, ...] = field(repr=False)
    alpha: float
    phase: float
    residual: float
    epsilon: float | None
    ancillas: tuple[int, ...]
    bit_order: str
    diagnosis: str | None
    notes: tuple[str, ...] = field(repr=False)
    fitted_alpha: float = field(repr=False)
    epsilon_is_bound: bool = field(repr=False)
    epsilon_relative_to_step: float | None = field(repr=False)
    qubits: int = field(repr=False)
    claimed_alpha: float | None = field(repr=False)
    alpha_over_norm: float | None = field(repr=False)
    checked_by: str = field(repr=False)
    worst_entry: WorstEntry | None = field(repr=False)
    inputs: Record = field(repr=False)
    layout: str = field(repr=False)
    witness: str | None = field(repr=False)  # A state on which it errs, in words.
    conditions: tuple[str, ...] = field(repr=False)  # Under which alone a pass holds.
    prediction: Record = field(repr=False)  # Further fields to save.
    excerpt: Excerpt | None = field(repr=False)
    response: Response | None = field(repr=False)
    entry_tolerance: float = field(repr=False)
    method_detail: str = field(repr=False)
    assumptions: tuple[str, ...] = field(default=(), repr=False)  # What was not proved.

    @property
    def exact(self) -> bool:
        return self.checked_by != "probes"

    @property
    def caveat(self) -> str:
        """The clause that qualifies a pass, if one is needed."""
        return f", but {', and '.join(self.conditions)}" if self.conditions else ""

    def _summary_rows(self) -> list[dict[str, object]]:
        row = {"passed": self.passed, "α": self.alpha, "ε": self.epsilon}
        return [{**row, "worst entry's error": self.residual, "qubits": self.qubits}]

    def _summary_notes(self) -> list[str]:
        return [note for note in (*self.conditions, self.diagnosis, *self.notes) if note]

    def record(self) -> Record:
        """Return this result as results.json saves it."""
        return AUDIT.record(self, name="audit", **self.prediction)

    def __str__(self) -> str:
        verdict = (
            f"encodes the target{self.caveat}" if self.passed else "does NOT encode the target"
        )
        lines = [f"This {verdict}.", self.diagnosis, *map(str, self.checks), *self.notes]
        return "\n".join(filter(None, lines))


def _listed(cell: tuple[int, ...] | None) -> str:
    return f"({', '.join(map(str, cell or ()))})"
