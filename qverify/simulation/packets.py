"""Signed permutations, laid out so that the kernel reads LANES amplitudes at a time.

A term is one pattern, and one offset per packet of outputs: that packet's inputs are
state[offset + pattern]. Where they are not, as at a wall, the offset points to a patch behind the
state. A patch is a copy of the state where most of those inputs lie, with the others mended.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qverify.arrays import Array, Sparse
from qverify.simulation.jit import LANES

BLOCK = 512  # Packets per partial sum. Fixed, so that the thread count cannot change a result.
IN_ORDER = tuple(range(LANES))
_CACHE_LINE, _PAGE = 8, 512  # In amplitudes.
_SAMPLE = 256  # Packets that choose a pattern. With fewer, none is worth a kernel of its own.

Pattern = tuple[int, ...]


class Mends(NamedTuple):
    """buffer[places] = factors · buffer[sources]"""

    places: Array
    sources: Array
    factors: Array


@dataclass(frozen=True, eq=False)
class PacketPlan:
    patterns: tuple[Pattern, ...]  # Of each term.
    offsets: Array  # A row per packet, a column per term.
    patch_sources: Array  # Where each patch is copied from.
    mends: Mends
    # Where each block's share of the patches and of the mends begins, and the last ends.
    patch_bounds: Array
    mend_bounds: Array

    @property
    def packets(self) -> int:
        return len(self.offsets)

    @property
    def blocks(self) -> int:
        return self.patch_bounds.size - 1

    def state_buffers(self) -> list[Array]:
        """Two, half a page out of step: a load waits for a store at its place in any page."""
        size = self.packets * LANES + self.patch_sources.size * patch_width(self.patterns)
        second = size + -size % _PAGE + _PAGE // 2
        both = _aligned_zeros(second + size)
        return [both[:size], both[second:]]


def patch_width(patterns: Sequence[Pattern]) -> int:
    return LANES if max(map(max, patterns)) < LANES else 2 * LANES


def plan_packets(terms: Sequence[Sparse]) -> PacketPlan:
    """`terms` have one entry per row."""
    sources = [_in_packets(term.indices.astype(np.int32)) for term in terms]
    factors = [_in_packets(term.data) for term in terms]
    patterns = tuple(map(_usual_pattern, sources))
    packets, middle = len(sources[0]), LANES // 2
    offsets = np.empty((packets, len(terms)), dtype=np.int32)
    is_wrong = np.empty((packets, len(terms), LANES), dtype=bool)
    for k, pattern in enumerate(patterns):
        offsets[:, k] = np.maximum(sources[k][:, middle] - pattern[middle], 0)
        read = offsets[:, k, None] + np.array(pattern, dtype=np.int32)
        is_wrong[:, k] = (sources[k] != read) | (factors[k] != 1)

    is_patched = is_wrong.any(axis=2)
    patch_sources = offsets[is_patched]
    offsets[is_patched] = packets * LANES + patch_width(patterns) * np.arange(patch_sources.size)
    packet, term, lane = np.nonzero(is_wrong)
    places = (offsets[packet, term] + np.array(patterns)[term, lane]).astype(np.int32)
    mends = Mends(places, np.empty_like(places), np.empty(places.size))
    for k in range(len(terms)):
        own = term == k
        mends.sources[own] = sources[k][packet[own], lane[own]]
        mends.factors[own] = factors[k][packet[own], lane[own]]
    starts = np.arange(0, packets + BLOCK, BLOCK)
    patch_bounds = np.searchsorted(np.nonzero(is_patched)[0], starts).astype(np.int32)
    mend_bounds = np.searchsorted(packet, starts).astype(np.int32)
    return PacketPlan(patterns, offsets, patch_sources, mends, patch_bounds, mend_bounds)


def _in_packets(values: Array) -> Array:
    padded = np.pad(values, (0, -values.size % LANES)) if values.size % LANES else values
    return padded.reshape(-1, LANES)


def _usual_pattern(sources: Array) -> Pattern:
    """The commonest among the first packets, if two reads cover it."""
    if len(sources) < _SAMPLE:
        return IN_ORDER
    sample = sources[:_SAMPLE] - sources[:_SAMPLE].min(axis=1, keepdims=True)
    patterns, counts = np.unique(sample, axis=0, return_counts=True)
    usual = tuple(patterns[counts.argmax()].tolist())
    return usual if max(usual) < 2 * LANES and len(set(usual)) == LANES else IN_ORDER


def by_packet(rows: Array) -> Array:
    """Rows with a value per amplitude, with each packet's share of them all in one piece."""
    padded = np.pad(rows, [(0, 0), (0, -rows.shape[1] % LANES)])
    return aligned(padded.reshape(len(rows), -1, LANES).swapaxes(0, 1))


def aligned(values: Array) -> Array:
    """A flat copy that starts on a cache line, so that no packet in it straddles two."""
    copy = _aligned_zeros(values.size)
    copy[:] = values.ravel()
    return copy


def _aligned_zeros(size: int) -> Array:
    spare = np.zeros(size + _CACHE_LINE)
    start = -spare.ctypes.data // spare.itemsize % _CACHE_LINE
    return spare[start : start + size]
