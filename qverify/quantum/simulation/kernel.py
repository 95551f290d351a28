"""The compiled step: out_b = Σ_k C[b, k] · U_k ψ for every branch b, and each branch's norm².

The kernel knows nothing of stencils. `plain_step` and `plain_cell_step` are its twins in NumPy.
The kernel is written in LLVM, because no loop compiled from Python keeps one running sum per branch
in registers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.quantum.encoding.unitary import Mixing
from qverify.quantum.simulation.jit import (
    INDEX,
    REAL,
    SHORT_INDEX,
    ArrayOf,
    Pointer,
    Program,
    Value,
)
from qverify.quantum.simulation.vectors import BLOCK, GATHERED, Pattern, scratch_width

_LEAST_PIVOT = 1e-6  # The nested form divides by C's diagonal, which must not be near 0.


def plain_step(coefficients: Array, terms: Sequence[Sparse], state: Array) -> tuple[Array, Array]:
    """Take one step in NumPy, and return the kept branch and every branch's norm²."""
    moved = np.array([term @ state for term in terms])
    branches = coefficients @ moved
    return branches[0], np.square(branches).sum(axis=1)


def plain_cell_step(mixing: Mixing, terms: Sequence[Sparse], state: Array) -> tuple[Array, Array]:
    """Take one step with a V for each cell, and return the kept branch and every branch's norm².

    V_row is the reflection vvᵀ/v₀ − I, where v is the vector of its amplitudes plus e₀.
    """
    assert mixing.per_cell is not None
    *amplitudes, column_spare, row_spare = mixing.per_cell
    moved = np.array([term @ state for term in terms])
    if mixing.arriving is None:
        selected = mixing.coefficients[0, 0] * moved * amplitudes  # After V_col and SELECT.
    else:
        selected = mixing.arriving * [state[term.indices] for term in terms]
    kept = (selected * amplitudes).sum(axis=0)
    along_v = (kept + selected[0]) / (1 + amplitudes[0])
    others = along_v * amplitudes[1:] - selected[1:]
    branches = np.array([kept, *others, -column_spare * state, row_spare * along_v])
    return kept, np.square(branches).sum(axis=1)


def nested_form(coefficients: Array) -> Array | None:
    """Return a cheaper C for the same norms, or None if C lacks the pattern of Gram–Schmidt.

    In that pattern, branch b is C[b, b]·(U_b ψ + ρ_b·s_b), where s_b is the kept branch's own sum
    over the terms 0, b + 1, b + 2 and on. Row b then holds only ρ_b, and C[b, b]² on the diagonal.
    """
    count = len(coefficients)
    kept = coefficients[0]
    if (
        coefficients.shape != (count, count)
        or count == 1
        or abs(coefficients.diagonal()).min() < _LEAST_PIVOT
    ):
        return None
    nested = np.diag(coefficients.diagonal() ** 2)
    nested[0] = kept
    for b, row in enumerate(coefficients[1:], 1):
        nested[b, 0] = row[0] / (row[b] * kept[0])
        rebuilt = kept * row[0] / kept[0]
        rebuilt[1:b] = 0
        rebuilt[b] = row[b]
        if not np.allclose(rebuilt, row, rtol=8 * UNIT, atol=0) or not row[0]:
            return None
    return nested


@dataclass(frozen=True)
class Shape:
    """All that the machine code depends on. Steps of the same shape share one compiled kernel."""

    lanes: int  # The number of amplitudes in a SIMD vector.
    patterns: tuple[Pattern, ...]  # One for each term.
    branches: int  # How many branches are computed: all, or the kept one alone.
    nonzero: tuple[tuple[bool, ...], ...]  # Which C[b, k] are not 0.
    nested: bool  # Whether C is in `nested_form`.
    per_cell: bool  # Whether V depends on the cell.
    damped: bool  # Whether the kept branch is then multiplied by a diagonal.
    weighted: bool = False  # Whether V_col's amplitudes are given, and not a multiple of V_row's.

    @property
    def terms(self) -> int:
        return len(self.patterns)


class Arguments(NamedTuple):
    """The kernel's arguments. In Python, arrays are given by their addresses."""

    source: Value  # The state, then its scratch copies. After each step it swaps with the target.
    target: Value
    steps: Value
    first_block: Value
    last_block: Value
    floor: Value  # An array of one number. The march stops once the kept norm² is lower.
    norms: Value  # Written: a row per step, of each branch's norm² in these blocks.
    cell_count: Value
    cells: Value  # In increasing order.
    fields: Value  # Written: a row per step, of state[cells].
    sums: Value  # Written: a row per block, of each branch's norm² in the last step.
    coefficients: Value  # C, with each entry repeated to fill a vector.
    per_cell: Value  # For each vector of cells, one for each row of per_cell, then of arriving.
    last_distinct: Value  # If weighted: later vectors are padding, and share this one's tables.
    damping: Value
    vectors: Value  # This and the rest are a VectorLayout's.
    offsets: Value
    scratch_bounds: Value
    scratch_sources: Value
    fixup_bounds: Value
    fixup_places: Value
    fixup_sources: Value
    fixup_factors: Value


_INDICES = ("steps", "first_block", "last_block", "cell_count", "last_distinct", "vectors")
_INDEX_ARRAYS = (
    "offsets",
    "scratch_bounds",
    "scratch_sources",
    "fixup_bounds",
    "fixup_places",
    "fixup_sources",
)


@lru_cache(maxsize=256)
def compiled_march(shape: Shape) -> Callable[..., int]:
    """Compile the march. It takes `Arguments`, and returns the number of steps that it took."""
    types: dict[str, Any] = dict.fromkeys(Arguments._fields, ArrayOf(REAL))
    types |= dict.fromkeys(_INDICES, INDEX)
    types |= dict.fromkeys(_INDEX_ARRAYS, ArrayOf(SHORT_INDEX))
    types["cells"] = ArrayOf(INDEX)
    program = Program(list(types.values()), shape.lanes)
    code = program.code
    given = Arguments(*program.arguments)
    with program.loop(0, given.steps) as step:
        is_odd = code.icmp_signed("!=", code.and_(step, INDEX(1)), INDEX(0))
        now = given._replace(
            source=program.either(is_odd, given.target, given.source),
            target=program.either(is_odd, given.source, given.target),
        )
        with program.loop(given.first_block, given.last_block) as block:
            _write_scratch_copies(program, now, shape, block)
            _step_block(program, now, shape, block)
        kept_norm = _record(program, now, shape, step)
        with code.if_then(code.fcmp_ordered("<", kept_norm, program.read(given.floor, 0))):
            code.ret(program.index(step, plus=1))
    code.ret(given.steps)
    return program.compile()


def _write_scratch_copies(program: Program, given: Arguments, shape: Shape, block: Value) -> None:
    """Take this block's scratch copies from the state, and then apply their fix-ups."""

    def share(bounds: Value) -> tuple[Value, Value]:
        return program.read(bounds, block), program.read(bounds, program.index(block, plus=1))

    width = scratch_width(shape.patterns)
    scratch = program.advanced(given.source, program.index(given.vectors, program.lanes))
    with program.loop(*share(given.scratch_bounds)) as j:
        original = program.advanced(given.source, program.read(given.scratch_sources, j))
        for part in range(0, width, program.lanes):
            vector = program.read_vector(original, part)
            program.write_vector(scratch, program.index(j, width, part), vector)
    with program.loop(*share(given.fixup_bounds)) as j:
        amplitude = program.read(given.source, program.read(given.fixup_sources, j))
        corrected = program.product(program.read(given.fixup_factors, j), amplitude)
        program.write(given.source, program.read(given.fixup_places, j), corrected)


def _read_terms(program: Program, given: Arguments, shape: Shape, vector: Value) -> list[Value]:
    """Return what each term brings to one vector of cells."""
    if GATHERED in shape.patterns:
        lanes = program.lanes
        offsets = program.advanced(given.offsets, program.index(vector, shape.terms * lanes))
        return [program.gather(given.source, offsets, k * lanes) for k in range(shape.terms)]
    offsets = program.advanced(given.offsets, program.index(vector, shape.terms))
    return [
        _read_in_pattern(program, given.source, program.read(offsets, k), pattern)
        for k, pattern in enumerate(shape.patterns)
    ]


def _read_in_pattern(program: Program, state: Pointer, offset: Value, pattern: Pattern) -> Value:
    """Return state[offset + pattern], from the first and the last vector that it covers."""
    lanes = program.lanes
    first = program.read_vector(state, offset)
    if pattern == tuple(range(lanes)):
        return first
    beyond = max(pattern) + 1 - lanes
    last = program.read_vector(state, program.index(offset, plus=beyond))
    return program.shuffle(first, last, [k if k < lanes else k - beyond + lanes for k in pattern])


def _step_block(program: Program, given: Arguments, shape: Shape, block: Value) -> None:
    """Write the kept branch of one block of vectors, and each branch's sum of squares."""
    code = program.code
    lanes = program.lanes
    coefficients = [
        {
            k: program.read_vector(given.coefficients, (b * len(row) + k) * lanes)
            for k in np.flatnonzero(row).tolist()
        }
        for b, row in enumerate(shape.nonzero)
    ]
    totals = [program.variable(program.constant_vector(0.0)) for _ in range(shape.branches)]
    end = program.index(block, BLOCK, BLOCK)
    end = code.select(code.icmp_signed("<", end, given.vectors), end, given.vectors)
    with program.loop(program.index(block, BLOCK), end) as vector:
        place = program.index(vector, lanes)
        if shape.weighted:  # Memory limits this kernel, and half of the cells may be padding.
            is_distinct = code.icmp_signed("<", vector, given.last_distinct)
            vector = code.select(is_distinct, vector, given.last_distinct)
        moved = _read_terms(program, given, shape, vector)
        if shape.per_cell:
            rows = shape.terms * (2 if shape.weighted else 1) + 2
            cells = program.advanced(given.per_cell, program.index(vector, rows * lanes))
            amplitudes = [program.read_vector(cells, row * lanes) for row in range(rows)]
            own = program.read_vector(given.source, place)
            of_rows, arriving = amplitudes[: shape.terms + 2], amplitudes[shape.terms + 2 :]
            if not shape.weighted:
                moved = [program.product(coefficients[0][0], value) for value in moved]
                arriving = of_rows[: shape.terms]
            selected = [program.product(*pair) for pair in zip(moved, arriving, strict=True)]
            branches = _reflected(program, of_rows, selected, own)
            branches = branches[: shape.branches]  # The optimiser drops the work for the rest.
        elif shape.nested:
            branches = _nested(program, coefficients, moved)
        else:
            branches = [_combined(program, row, moved) for row in coefficients]
        if shape.damped:
            branches[0] = program.product(branches[0], program.read_vector(given.damping, place))
        program.write_vector(given.target, place, branches[0])
        for total, branch in zip(totals, branches, strict=True):
            code.store(program.plus_product(code.load(total), branch, branch), total)
    for b, total in enumerate(totals):
        where = program.index(block, shape.branches, b)
        squares = code.load(total)
        if shape.nested and b:
            squares = program.product(squares, coefficients[b][b])
        program.write(given.sums, where, program.sum_of_lanes(squares))


def _combined(program: Program, weights: dict[int, Value], moved: list[Value]) -> Value:
    """Return Σ_k weights[k] · moved[k]."""
    total = None
    for k, weight in weights.items():
        total = program.plus_product(total, weight, moved[k])
    return program.constant_vector(0.0) if total is None else total


def _nested(program: Program, rows: list[dict[int, Value]], moved: list[Value]) -> list[Value]:
    """Return the branches for a C in `nested_form`. All but the kept one lack C[b, b]."""
    partial_sum = program.product(rows[0][0], moved[0])
    others: list[Value] = []
    for b in range(len(moved) - 1, 0, -1):
        others.insert(0, program.plus_product(moved[b], rows[b][0], partial_sum))
        partial_sum = program.plus_product(partial_sum, rows[0][b], moved[b])
    return [partial_sum, *others]


def _reflected(
    program: Program, per_cell: list[Value], selected: list[Value], own: Value
) -> list[Value]:
    """Return the branches of `plain_cell_step`, up to signs that change no norm."""
    code = program.code
    *amplitudes, column_spare, row_spare = per_cell
    kept = _combined(program, dict(enumerate(amplitudes)), selected)
    minus_v0 = code.fsub(program.constant_vector(-1.0), amplitudes[0])
    against_v = code.fdiv(code.fadd(kept, selected[0]), minus_v0)
    others = [
        program.plus_product(value, amplitude, against_v)
        for value, amplitude in zip(selected[1:], amplitudes[1:], strict=True)
    ]
    spares = [program.product(column_spare, own), program.product(row_spare, against_v)]
    return [kept, *others, *spares]


def _record(program: Program, given: Arguments, shape: Shape, step: Value) -> Value:
    """Write this step's rows of norms and of fields, and return the kept branch's norm²."""
    code = program.code
    norms = program.advanced(given.norms, program.index(step, shape.branches))
    with program.loop(0, shape.branches) as branch:
        total = program.variable(REAL(0.0))
        with program.loop(given.first_block, given.last_block) as block:
            part = program.read(given.sums, program.index(block, shape.branches, branch))
            code.store(code.fadd(code.load(total), part), total)
        program.write(norms, branch, code.load(total))
    _record_field(
        program, given, program.advanced(given.fields, program.index(step, given.cell_count))
    )
    return program.read(norms, 0)


def _record_field(program: Program, given: Arguments, field: Value) -> None:
    """Copy target[cells] to `field`, a vector at a time where the cells lie side by side."""
    code = program.code
    lanes = program.lanes

    def one_by_one(start: Value, stop: Value) -> None:
        with program.loop(start, stop) as j:
            program.write(field, j, program.read(given.target, program.read(given.cells, j)))

    whole_vectors = code.sdiv(given.cell_count, INDEX(lanes))
    with program.loop(0, whole_vectors) as vector:
        start = program.index(vector, lanes)
        last = program.index(start, plus=lanes - 1)
        cell = program.read(given.cells, start)
        span = code.sub(program.read(given.cells, last), cell)
        with code.if_else(code.icmp_signed("==", span, INDEX(lanes - 1))) as (adjacent, scattered):
            with adjacent:
                program.write_vector(field, start, program.read_vector(given.target, cell))
            with scattered:
                one_by_one(start, program.index(last, plus=1))
    one_by_one(program.index(whole_vectors, lanes), given.cell_count)
