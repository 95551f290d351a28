"""The compiled step: out_b = Σ_k C[b, k] · U_k ψ for every branch b, and each branch's norm².

It knows nothing of stencils. `plain_step` and `plain_cell_step` say in NumPy what it computes.
It is written in LLVM, because no loop compiled from Python keeps one running sum per branch in
registers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from qverify.arrays import Array, Sparse
from qverify.encoding.unitary import Mixing
from qverify.simulation.jit import INDEX, LANES, PACKET, REAL, SHORT_INDEX, Program, Value
from qverify.simulation.packets import BLOCK, IN_ORDER, Pattern, patch_width

_LEAST_PIVOT = 1e-6  # The nested form divides by C's diagonal.


def plain_step(coefficients: Array, terms: Sequence[Sparse], state: Array) -> tuple[Array, Array]:
    """The kept branch, and every branch's norm²."""
    moved = np.array([term @ state for term in terms])
    branches = coefficients @ moved
    return branches[0], np.square(branches).sum(axis=1)


def plain_cell_step(mixing: Mixing, terms: Sequence[Sparse], state: Array) -> tuple[Array, Array]:
    """The same for a V in each cell. V_row is vvᵀ/v₀ − I, for v = its amplitudes + e₀."""
    assert mixing.per_cell is not None
    *amplitudes, column_spare, row_spare = mixing.per_cell
    moved = np.array([term @ state for term in terms])
    selected = mixing.coefficients[0, 0] * moved * amplitudes  # After V_col and SELECT.
    kept = (selected * amplitudes).sum(axis=0)
    along_v = (kept + selected[0]) / (1 + amplitudes[0])
    others = along_v * amplitudes[1:] - selected[1:]
    branches = np.array([kept, *others, -column_spare * state, row_spare * along_v])
    return kept, np.square(branches).sum(axis=1)


def nested_form(coefficients: Array) -> Array | None:
    """A cheaper C for the same norms, if it has the pattern that Gram–Schmidt gives.

    There, branch b is C[b, b]·(U_b ψ + ρ_b·tail), and the tail is the kept branch's own sum over
    the terms 0, b + 1, b + 2 and on. Row b then holds only ρ_b, and C[b, b]² on the diagonal.
    """
    count, kept = len(coefficients), coefficients[0]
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
        again = kept * row[0] / kept[0]
        again[1:b], again[b] = 0, row[b]
        if not np.allclose(again, row, rtol=4 * np.finfo(float).eps, atol=0) or not row[0]:
            return None
    return nested


@dataclass(frozen=True)
class Shape:
    """All that the machine code depends on."""

    patterns: tuple[Pattern, ...]  # Of each term.
    branches: int  # All of them, or the kept one alone.
    nonzero: tuple[tuple[bool, ...], ...]  # Which C[b, k] are not 0.
    nested: bool  # Whether C is in `nested_form`.
    per_cell: bool  # Whether V depends on the cell.
    damped: bool  # Whether the kept branch is then multiplied by a diagonal.

    @property
    def terms(self) -> int:
        return len(self.patterns)


class Arguments(NamedTuple):
    """The kernel's arguments. In Python, arrays are given by their addresses."""

    source: Value  # The state, then the patch area. After each step it swaps with the target.
    target: Value
    steps: Value
    first_block: Value
    last_block: Value
    floor: Value  # An array of one number: the march stops once the kept norm² is below it.
    norms: Value  # Written: a row per step, of each branch's norm² in these blocks.
    cell_count: Value
    cells: Value  # In increasing order.
    fields: Value  # Written: a row per step, of state[cells].
    sums: Value  # Written: a row per block, of each branch's norm² in the last step.
    coefficients: Value  # C, with each entry repeated to fill a packet.
    per_cell: Value  # For each packet of cells, a packet for each row of Mixing.per_cell.
    damping: Value
    packets: Value  # This and the rest are a PacketPlan's.
    offsets: Value
    patch_bounds: Value
    patch_sources: Value
    mend_bounds: Value
    mend_places: Value
    mend_sources: Value
    mend_factors: Value


_INDICES = ("steps", "first_block", "last_block", "cell_count", "packets")
_INDEX_ARRAYS = (
    "offsets",
    "patch_bounds",
    "patch_sources",
    "mend_bounds",
    "mend_places",
    "mend_sources",
)


@lru_cache(maxsize=256)
def compiled_march(shape: Shape) -> Callable[..., int]:
    """A function of `Arguments` that returns the number of steps taken."""
    types = dict.fromkeys(Arguments._fields, REAL.as_pointer())
    types |= dict.fromkeys(_INDICES, INDEX)
    types |= dict.fromkeys(_INDEX_ARRAYS, SHORT_INDEX.as_pointer())
    types["cells"] = INDEX.as_pointer()
    program = Program(list(types.values()))
    code, given = program.code, Arguments(*program.arguments)
    source, target = program.variable(given.source), program.variable(given.target)
    with program.loop(0, given.steps) as step:
        now = given._replace(source=code.load(source), target=code.load(target))
        with program.loop(given.first_block, given.last_block) as block:
            _write_patches(program, now, shape, block)
            _step_block(program, now, shape, block)
        kept_norm = _record(program, now, shape, step)
        code.store(now.target, source)
        code.store(now.source, target)
        with code.if_then(code.fcmp_ordered("<", kept_norm, program.read(given.floor, 0))):
            code.ret(program.index(step, plus=1))
    code.ret(given.steps)
    return program.compile()


def _write_patches(program: Program, given: Arguments, shape: Shape, block: Value) -> None:
    """This block's patches: copy each from the state, and then mend them."""

    def share(bounds: Value) -> tuple[Value, Value]:
        return program.read(bounds, block), program.read(bounds, program.index(block, plus=1))

    width = patch_width(shape.patterns)
    patches = program.address(given.source, program.index(given.packets, LANES))
    with program.loop(*share(given.patch_bounds)) as j:
        original = program.address(given.source, program.read(given.patch_sources, j))
        for part in range(0, width, LANES):
            packet = program.read_packet(original, part)
            program.write_packet(patches, program.index(j, width, part), packet)
    with program.loop(*share(given.mend_bounds)) as j:
        amplitude = program.read(given.source, program.read(given.mend_sources, j))
        mended = program.product(program.read(given.mend_factors, j), amplitude)
        program.write(given.source, program.read(given.mend_places, j), mended)


def _read_in_pattern(program: Program, state: Value, offset: Value, pattern: Pattern) -> Value:
    """state[offset + pattern], from the first and the last packet that it covers."""
    first = program.read_packet(state, offset)
    if pattern == IN_ORDER:
        return first
    beyond = max(pattern) + 1 - LANES
    last = program.read_packet(state, program.index(offset, plus=beyond))
    return program.shuffle(first, last, [k if k < LANES else k - beyond + LANES for k in pattern])


def _step_block(program: Program, given: Arguments, shape: Shape, block: Value) -> None:
    """Write the kept branch of one block of packets, and each branch's sum of squares."""
    code = program.code
    coefficients = [
        {
            k: program.read_packet(given.coefficients, (b * len(row) + k) * LANES)
            for k in np.flatnonzero(row).tolist()
        }
        for b, row in enumerate(shape.nonzero)
    ]
    totals = [program.variable(PACKET([0.0] * LANES)) for _ in range(shape.branches)]
    end = program.index(block, BLOCK, BLOCK)
    end = code.select(code.icmp_signed("<", end, given.packets), end, given.packets)
    with program.loop(program.index(block, BLOCK), end) as packet:
        place = program.index(packet, LANES)
        offsets = program.address(given.offsets, program.index(packet, shape.terms))
        moved = [
            _read_in_pattern(program, given.source, program.read(offsets, k), pattern)
            for k, pattern in enumerate(shape.patterns)
        ]
        if shape.per_cell:
            rows = shape.terms + 2
            cells = program.address(given.per_cell, program.index(packet, rows * LANES))
            amplitudes = [program.read_packet(cells, row * LANES) for row in range(rows)]
            own = program.read_packet(given.source, place)
            branches = _reflected(program, coefficients[0][0], amplitudes, moved, own)
            branches = branches[: shape.branches]  # The optimiser drops the work for the rest.
        elif shape.nested:
            branches = _nested(program, coefficients, moved)
        else:
            branches = [_combined(program, row, moved) for row in coefficients]
        if shape.damped:
            branches[0] = program.product(branches[0], program.read_packet(given.damping, place))
        program.write_packet(given.target, place, branches[0])
        for total, branch in zip(totals, branches, strict=True):
            code.store(program.plus_product(code.load(total), branch, branch), total)
    for b, total in enumerate(totals):
        where = program.index(block, shape.branches, b)
        squares = code.load(total)
        if shape.nested and b:
            squares = program.product(squares, coefficients[b][b])
        program.write(given.sums, where, program.sum_of_lanes(squares))


def _combined(program: Program, weights: dict[int, Value], moved: list[Value]) -> Value:
    """Σ_k weights[k] · moved[k]"""
    total = None
    for k, weight in weights.items():
        total = program.plus_product(total, weight, moved[k])
    return PACKET([0.0] * LANES) if total is None else total


def _nested(program: Program, rows: list[dict[int, Value]], moved: list[Value]) -> list[Value]:
    """The branches, each but the kept one short of its factor C[b, b]."""
    tail = program.product(rows[0][0], moved[0])
    others: list[Value] = []
    for b in range(len(moved) - 1, 0, -1):
        others.insert(0, program.plus_product(moved[b], rows[b][0], tail))
        tail = program.plus_product(tail, rows[0][b], moved[b])
    return [tail, *others]


def _reflected(
    program: Program, ratio: Value, per_cell: list[Value], moved: list[Value], own: Value
) -> list[Value]:
    """The branches of `plain_cell_step`, up to signs that no norm sees."""
    code, (*amplitudes, column_spare, row_spare) = program.code, per_cell
    selected = [
        program.product(program.product(ratio, value), amplitude)
        for value, amplitude in zip(moved, amplitudes, strict=True)
    ]
    kept = _combined(program, dict(enumerate(amplitudes)), selected)
    minus_v0 = code.fsub(PACKET([-1.0] * LANES), amplitudes[0])
    against_v = code.fdiv(code.fadd(kept, selected[0]), minus_v0)
    others = [
        program.plus_product(value, amplitude, against_v)
        for value, amplitude in zip(selected[1:], amplitudes[1:], strict=True)
    ]
    spares = [program.product(column_spare, own), program.product(row_spare, against_v)]
    return [kept, *others, *spares]


def _record(program: Program, given: Arguments, shape: Shape, step: Value) -> Value:
    """Write this step's rows of norms and of fields. Returns the kept branch's norm²."""
    code = program.code
    norms = program.address(given.norms, program.index(step, shape.branches))
    with program.loop(0, shape.branches) as branch:
        total = program.variable(REAL(0.0))
        with program.loop(given.first_block, given.last_block) as block:
            part = program.read(given.sums, program.index(block, shape.branches, branch))
            code.store(code.fadd(code.load(total), part), total)
        program.write(norms, branch, code.load(total))
    _record_field(
        program, given, program.address(given.fields, program.index(step, given.cell_count))
    )
    return program.read(norms, 0)


def _record_field(program: Program, given: Arguments, field: Value) -> None:
    """field = target[cells], a packet at a time where the cells lie side by side."""
    code = program.code

    def one_by_one(start: Value, stop: Value) -> None:
        with program.loop(start, stop) as j:
            program.write(field, j, program.read(given.target, program.read(given.cells, j)))

    whole_packets = code.sdiv(given.cell_count, INDEX(LANES))
    with program.loop(0, whole_packets) as packet:
        start, last = program.index(packet, LANES), program.index(packet, LANES, LANES - 1)
        cell = program.read(given.cells, start)
        span = code.sub(program.read(given.cells, last), cell)
        with code.if_else(code.icmp_signed("==", span, INDEX(LANES - 1))) as (together, apart):
            with together:
                program.write_packet(field, start, program.read_packet(given.target, cell))
            with apart:
                one_by_one(start, program.index(last, plus=1))
    one_by_one(program.index(whole_packets, LANES), given.cell_count)
