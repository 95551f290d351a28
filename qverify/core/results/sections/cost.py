"""The rows that `qverify cost` returns and saves."""

from dataclasses import asdict, dataclass, field
from typing import Annotated, Any

from qverify.core.results import rules
from qverify.core.results.check import Check
from qverify.core.results.rules import EQUAL, EXPECTED_COUNT, TEXT, NotCompared, Within
from qverify.core.results.schema import Field, SavedSection, fields_of, saved
from qverify.core.results.sections import common

_STRATEGY = saved("`march`, `fast-forward` or `filter`", TEXT)
_CONSTRUCTION = saved("`paper`, `lean` or `axes`; `none` for a matrix", TEXT)
_T_PER_ROTATION = saved("the T gates for each rotation", EQUAL)
# A mean over simulated estimates. Rounding can change their draws, and so move it by about 1 %.
_SIMULATED = Within(0.05)
# A code's distance goes in steps of 2, so a small change in the gates can move a footprint far.
_BY_DISTANCE = Within(0.25)
_SKIPPED = Field(
    "skipped_per_operation",
    "FD's operations on weights of 0, which are not counted, for each one that is",
    EXPECTED_COUNT,
)


def _count(meaning: str, title: str = "", digits: int | None = None) -> Field:
    return saved(meaning, EXPECTED_COUNT, title, digits)


@dataclass(frozen=True, kw_only=True)
class CostRow:
    """One strategy with one construction. What cannot be had is None, and `reason` says why."""

    strategy: Annotated[str, _STRATEGY]
    construction: Annotated[str, _CONSTRUCTION]
    reason: Annotated[str, common.REASON] = ""
    steps_per_attempt: Annotated[
        int | None, _count("the applications of W in an attempt", "W per attempt")
    ] = None
    expected_attempts: Annotated[float | None, _count("the attempts", "attempts", 3)] = None
    expected_steps: Annotated[float | None, _count("the applications of W in all", "W in all")] = (
        None
    )
    log10_expected_steps: Annotated[float | None, _count("their logarithm")] = None
    amplification_rounds: Annotated[int | None, _count("the rounds of amplitude amplification")] = (
        None
    )
    field_error: Annotated[
        float | None,
        saved(
            "the relative error of the final field, or of a sum's transient",
            rules.ROUNDING_ERROR,
            "field error",
            3,
        ),
    ] = None
    field_share: Annotated[
        float,
        saved(
            "the final field's norm over the register's: 1, unless images hold a wall value",
            Within(1e-6),
        ),
    ] = 1.0
    qubits: Annotated[int | None, common.QUBITS] = None
    expected_toffolis: Annotated[float | None, _count("the Toffolis", "Toffolis", 3)] = None
    expected_t_gates: Annotated[
        float | None, _count("the T gates, with those for rotations", "T gates", 3)
    ] = None
    t_per_rotation: Annotated[int | None, _T_PER_ROTATION] = None
    trusted: Annotated[bool, common.TRUSTED] = True
    checks: Annotated[tuple[Check, ...], common.CHECKS] = field(default=(), repr=False)

    def record(self) -> dict[str, Any]:
        return {"name": f"{self.strategy}, {self.construction}", **asdict(self)}


@dataclass(frozen=True, kw_only=True)
class ReadoutRow:
    """The observable by one strategy and circuit. What cannot be had is None, as `reason` says."""

    strategy: Annotated[str, _STRATEGY]
    encoding: Annotated[
        str, saved("the case's own, or `szegedy` for the rows at the least α", TEXT)
    ]
    construction: Annotated[str, _CONSTRUCTION]
    reason: Annotated[str, common.REASON] = ""
    value: Annotated[
        float | None, saved("the observable that the amplitude stands for", Within(1e-6))
    ] = None
    amplitude: Annotated[
        float | None, saved("a, the amplitude of one pass", Within(1e-6, 1e-13))
    ] = None
    amplitude_error: Annotated[float | None, _count("the error that a may have")] = None
    passes: Annotated[
        float | None, saved("the passes in all, forwards or back, on average", _SIMULATED)
    ] = None
    sign_passes: Annotated[
        float | None, saved("those of them that the Hadamard test takes", _SIMULATED)
    ] = None
    steps_per_pass: Annotated[int | None, _count("the applications of W in one pass")] = None
    expected_steps: Annotated[
        float | None, saved("the applications of W in all", _SIMULATED, "W in all")
    ] = None
    qubits: Annotated[int | None, common.QUBITS] = None
    t_per_rotation: Annotated[int | None, _T_PER_ROTATION] = None
    t_gates: Annotated[
        float | None, saved("the T gates in all, with those for rotations", _SIMULATED, "T gates")
    ] = None
    physical_qubits: Annotated[
        int | None, saved("the physical qubits, with the factory's", _BY_DISTANCE)
    ] = None
    seconds: Annotated[float | None, saved("the time for which they run", _BY_DISTANCE)] = None
    is_lower_bound: Annotated[
        bool, saved("the factory cannot reach the error that is needed", EQUAL)
    ] = False
    trusted: Annotated[bool, common.TRUSTED] = True
    checks: Annotated[tuple[Check, ...], common.CHECKS] = field(default=(), repr=False)

    @property
    def method(self) -> str:
        """The row's name in tables and figures."""
        return f"{self.strategy} at the least α" if self.encoding == "szegedy" else self.strategy

    def record(self) -> dict[str, Any]:
        return {"name": f"{self.strategy}, {self.encoding}, {self.construction}", **asdict(self)}


@dataclass(frozen=True)
class Rival:
    """The observable by one classical method, and the seconds that it took on this machine."""

    name: Annotated[str, common.NAME]
    value: Annotated[float, saved("the observable", NotCompared("its check says enough"))]
    seconds: Annotated[float, saved("the best time on this machine", NotCompared("a timing"))]
    checks: Annotated[tuple[Check, ...], common.CHECKS] = field(repr=False)


@dataclass(frozen=True)
class ExtrapolatedCost:
    """The cost of one copy on a finer grid, with the same end time and the lean step."""

    cells_per_axis: Annotated[int, saved("the cells on the longest axis", EQUAL, "cells per axis")]
    steps: Annotated[int, saved("the steps to the end time", EQUAL)]
    fd_operations: Annotated[float, _count("FD's multiplications and additions")]
    march_t_gates: Annotated[float | None, _count("the T gates of marching", "march, T gates", 3)]
    fast_forward_t_gates: Annotated[
        float | None, _count("the T gates of fast-forwarding", "fast-forward, T gates", 3)
    ]
    p_c_converges: Annotated[
        bool, saved("p_c was seen to converge. If not, no T gates are given", rules.STAYS_TRUE)
    ]


SECTIONS = (
    SavedSection(
        "cost",
        "cost",
        "The cost of one copy of the final state, on average, for each strategy and construction.",
        (common.NAME, *fields_of(CostRow), common.INPUTS),
    ),
    SavedSection(
        "cost",
        "readout",
        "The whole cost of the observable, if the case has one, by strategy and construction.",
        (common.NAME, *fields_of(ReadoutRow), common.INPUTS),
    ),
    SavedSection(
        "cost",
        "rivals",
        "The observable by each classical method that applies.",
        (*fields_of(Rival), common.INPUTS),
    ),
    SavedSection(
        "cost",
        "classical",
        "The same run by finite differences.",
        (
            common.NAME,
            Field("operations", "multiplications and additions", EXPECTED_COUNT),
            _SKIPPED,
            common.INPUTS,
        ),
    ),
    SavedSection(
        "cost",
        "extrapolated",
        "One copy at the same end time on finer grids, with the lean step.",
        (common.NAME, *fields_of(ExtrapolatedCost), _SKIPPED),
    ),
)
