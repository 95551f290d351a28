"""The compiled step: out_b = Σ_k C[b, k] · U_k ψ for every branch b, and each branch's norm².

It knows nothing of stencils. A term arrives as one offset per packet of LANES outputs, which says
where in the state buffer that packet's inputs lie side by side. Inputs that do not are first
gathered, with their signs, into a patch area behind the state.

Everything is in one file because Numba's cache notices changes only in a function's own file.
"""

from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 4
BLOCK = 512  # Packets per partial sum. Fixed, so that the thread count cannot change a result.


def _combine(
    _typing_context: Any,
    source: Any,
    target: Any,
    offsets: Any,
    coefficients: Any,
    damping: Any,
    first: Any,
    last: Any,
    sums: Any,
) -> tuple[Any, Any]:
    """Write branch 0 of the packets from first to last, and every branch's sum of squares."""
    # LLVM IR rather than a Numba loop: that cannot hold a variable number of running sums in
    # registers. The tuple's type fixes the branches, the terms and which coefficients are None.
    terms = len(coefficients[0])
    damped = not isinstance(damping, types.NoneType)

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        packet_type = ir.VectorType(ir.DoubleType(), LANES)
        fused = ("contract",)

        def data(position: int) -> Any:
            array = context.make_array(signature.args[position])
            return array(context, builder, values[position]).data

        def packet_at(pointer: Any, index: Any) -> Any:
            return builder.bitcast(builder.gep(pointer, [index]), packet_type.as_pointer())

        def spread(scalar: Any) -> Any:
            packet = packet_type([0.0] * LANES)
            for lane in range(LANES):
                packet = builder.insert_element(packet, scalar, cgutils.int32_t(lane))
            return packet

        def plus_product(total: Any, left: Any, right: Any) -> Any:
            return builder.fadd(total, builder.fmul(left, right, flags=fused), flags=fused)

        source, target, offsets, sums = data(0), data(1), data(2), data(7)
        index = cgutils.intp_t
        weights = [
            {
                k: spread(builder.extract_value(values[3], [b, k]))
                for k, entry in enumerate(row)
                if not isinstance(entry, types.NoneType)
            }
            for b, row in enumerate(coefficients)
        ]
        totals = [cgutils.alloca_once_value(builder, packet_type([0.0] * LANES)) for _ in weights]
        with cgutils.for_range_slice(builder, values[5], values[6], index(1)) as (packet, _):
            row = builder.gep(offsets, [builder.mul(packet, index(terms))])
            starts = [builder.load(builder.gep(row, [index(k)])) for k in range(terms)]
            inputs = [builder.load(packet_at(source, start), align=8) for start in starts]
            place = builder.mul(packet, index(LANES))
            for b, total in enumerate(totals):
                out = packet_type([-0.0] * LANES)  # Adding −0 is a no-op that LLVM may drop.
                for k, weight in weights[b].items():
                    out = plus_product(out, weight, inputs[k])
                if b == 0:
                    if damped:
                        out = builder.fmul(out, builder.load(packet_at(data(4), place), align=8))
                    builder.store(out, packet_at(target, place), align=8)
                builder.store(plus_product(builder.load(total), out, out), total)
        for b, total in enumerate(totals):
            lanes, scalar = builder.load(total), ir.DoubleType()(0.0)
            for lane in range(LANES):
                scalar = builder.fadd(scalar, builder.extract_element(lanes, cgutils.int32_t(lane)))
            builder.store(scalar, builder.gep(sums, [index(b)]))
        return context.get_dummy_value()

    return types.void(source, target, offsets, coefficients, damping, first, last, sums), generate


def _step_blocks(
    source: Any, target: Any, plan: Any, coefficients: Any, damping: Any, blocks: Any, sums: Any
) -> None:
    """One step for the blocks from blocks[0] to blocks[1]; sums gets a row for each."""
    offsets, patch_bounds, patch_sources, patch_factors = plan
    packets = offsets.shape[0]
    for block in range(blocks[0], blocks[1]):
        start, stop = patch_bounds[block], patch_bounds[block + 1]
        patch = source[packets * LANES + start : packets * LANES + stop]
        origins, factors = patch_sources[start:stop], patch_factors[start:stop]
        for j in range(patch.size):
            patch[j] = factors[j] * source[origins[j]]
        last = min(packets, (block + 1) * BLOCK)
        combine(source, target, offsets, coefficients, damping, block * BLOCK, last, sums[block])


def _run_steps(
    source: Any,
    target: Any,
    plan: Any,
    coefficients: Any,
    damping: Any,
    sums: Any,
    floor: float,
    norms: Any,
    cells: Any,
    fields: Any,
) -> int:
    """A step per row of norms, or until the kept branch's norm² is below floor."""
    for step in range(norms.shape[0]):
        step_blocks(source, target, plan, coefficients, damping, (0, sums.shape[0]), sums)
        for branch in range(norms.shape[1]):
            total = 0.0
            for block in range(sums.shape[0]):
                total += sums[block, branch]
            norms[step, branch] = total
        for j in range(cells.size):
            fields[step, j] = target[cells[j]]
        source, target = target, source
        if norms[step, 0] < floor:
            return step + 1
    return int(norms.shape[0])


def _compile(function: Any) -> Any:
    try:
        return njit(nogil=True, cache=True)(function)
    except RuntimeError:  # No folder for the cache is writable.
        return njit(nogil=True)(function)


combine = intrinsic(_combine)
step_blocks = _compile(_step_blocks)
run_steps = _compile(_run_steps)
