"""Signed permutations, laid out so that the kernel reads LANES amplitudes at a time.

A term is one offset per packet of outputs, which says where in the state buffer that packet's
inputs lie side by side. Inputs that do not are first gathered, with their signs, into a patch area
behind the state.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from qverify.arrays import Array, Sparse
from qverify.simulation.jit import LANES

BLOCK = 512  # Packets per partial sum. Fixed, so that the thread count cannot change a result.
_CACHE_LINE = 64  # Bytes.


@dataclass(frozen=True, eq=False)
class PacketPlan:
    offsets: Array  # A row per packet, a column per term.
    patch_bounds: Array  # Where each block's share of the patch area begins, and the last ends.
    patch_sources: Array
    patch_factors: Array

    @property
    def packets(self) -> int:
        return len(self.offsets)

    @property
    def blocks(self) -> int:
        return self.patch_bounds.size - 1

    def state_buffer(self) -> Array:
        return aligned(np.zeros(self.packets * LANES + self.patch_sources.size))


def plan_packets(terms: Sequence[Sparse]) -> PacketPlan:
    """`terms` have one entry per row."""
    size = terms[0].shape[0]
    packets = -(-size // LANES)
    sources = np.zeros((len(terms), packets * LANES), dtype=np.int32)
    factors = np.zeros(sources.shape)
    for k, term in enumerate(terms):
        sources[k, :size] = term.indices
        factors[k, :size] = term.data
    packed = (len(terms), packets, LANES)
    origins = sources.reshape(packed).swapaxes(0, 1)
    signs = factors.reshape(packed).swapaxes(0, 1)

    patched = (np.diff(origins) != 1).any(axis=2) | (signs != 1).any(axis=2)
    offsets = origins[:, :, 0].copy()
    offsets[patched] = (packets + np.arange(patched.sum())) * LANES
    per_block = np.add.reduceat(patched.sum(axis=1), np.arange(0, packets, BLOCK))
    bounds = np.concatenate([[0], per_block.cumsum()]) * LANES
    return PacketPlan(
        offsets, bounds.astype(np.int32), origins[patched].ravel(), signs[patched].ravel()
    )


def by_packet(rows: Array) -> Array:
    """Rows with a value per amplitude, with each packet's share of them all in one piece."""
    padded = np.pad(rows, [(0, 0), (0, -rows.shape[1] % LANES)])
    return aligned(padded.reshape(len(rows), -1, LANES).swapaxes(0, 1))


def aligned(values: Array) -> Array:
    """A flat copy that starts on a cache line, so that no packet in it straddles two."""
    spare = np.zeros(values.size + _CACHE_LINE // 8)
    start = -spare.ctypes.data % _CACHE_LINE // 8
    copy = spare[start : start + values.size]
    copy[:] = values.ravel()
    return copy
