"""The result of `cost`."""

from dataclasses import dataclass, field

from qverify.analysis.costing.pricing import Request
from qverify.core.results.base import Result
from qverify.core.results.check import Check
from qverify.core.results.sections.cost import CostRow, ExtrapolatedCost, ReadoutRow, Rival
from qverify.verification.verify import Verification


@dataclass(frozen=True)
class CurvePoint:
    """The seconds that one method takes to reach an error, on the grid that this error needs."""

    method: str
    error: float
    cells_per_axis: int
    seconds: float
    is_extrapolated: bool
    is_lower_bound: bool = False


@dataclass(frozen=True, eq=False)
class Cost(Result):
    """The cost of one copy of a case's final state, and of reading its observable.

    Attributes:
        rows: The cost of one copy. There is a row for each strategy and construction, with the
            fields of the section `cost` in results.json.
        readout: The whole cost of the observable, in rows with the fields of the section `readout`.
            It is empty if the case has no observable.
        rivals: The `name`, `value` and `seconds` of each classical method for that observable.
        fd_operations: The multiplications and additions of finite differences for the same run.
        set_aside: Sentences on how the priced state differs from the field, such as by a steady
            state that was set aside, and on whether any step is then needed. It may be empty.
        passed, checks: Those of `verify`, and those of each row against finite differences.
        trusted: False if p_c may be rounding, or a check failed.
        notes: Sentences that say what the figures rest on and leave out.

    Methods:
        checks_frame(): Return the checks as a pandas frame, indexed by name.

    >>> import qverify
    >>> rows = qverify.cost("dirichlet-1d", error=1e-3).rows
    >>> sorted({row.strategy for row in rows})
    ['fast-forward', 'filter', 'march']
    """

    rows: tuple[CostRow, ...]
    readout: tuple[ReadoutRow, ...]
    rivals: tuple[Rival, ...]
    fd_operations: float
    set_aside: str
    fd_operations_on_zeros: float = field(repr=False)
    notes: tuple[str, ...] = field(repr=False)
    request: Request = field(repr=False)
    verification: Verification = field(repr=False)
    extrapolated: tuple[ExtrapolatedCost, ...] = field(repr=False)
    extrapolation_note: str = field(repr=False)
    curves: tuple[CurvePoint, ...] = field(repr=False)
    grid_error: float | None = field(repr=False)  # An upper estimate, if there is one.
    grid_note: str = field(repr=False)

    @property
    def checks(self) -> tuple[Check, ...]:
        rows: list[CostRow | ReadoutRow | Rival] = [*self.rows, *self.readout, *self.rivals]
        own = dict.fromkeys(check for row in rows for check in row.checks)
        return (*self.verification.checks, *own)

    @property
    def trusted(self) -> bool:
        rows: list[CostRow | ReadoutRow] = [*self.rows, *self.readout]
        return self.passed and all(row.trusted for row in rows)

    def _summary_rows(self) -> list[dict[str, object]]:
        names = ("strategy", "encoding", "construction", "passes", "t_gates", "seconds")
        if self.readout:
            return [{name: getattr(row, name) for name in names} for row in self.readout]
        return [
            {
                "strategy": row.strategy,
                "circuit": row.construction,
                "qubits": row.qubits,
                "W in all": row.expected_steps,
                "T gates": row.expected_t_gates,
            }
            for row in self.rows
        ]
