"""Lays out signed permutations so that the kernel can read them in SIMD vectors.

A vector holds several amplitudes, one in each of its lanes. For most vectors of a term's output,
the inputs are state[offset + pattern], with one pattern for the whole term. Where they are not, as
at a wall, the offset points to a scratch copy behind the state. That is a copy of the stretch in
which most of the inputs lie, and fix-ups then overwrite the lanes that differ. On an
unstructured mesh few vectors follow a pattern, and each lane is gathered from an offset of its own.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qverify.core.arrays import Array, Sparse

BLOCK = 512  # Vectors per partial sum. With a fixed number, threads cannot change a result.
_CACHE_LINE = 8  # The usual 64 bytes, in amplitudes.
_PAGE = 512  # The usual 4 kB, in amplitudes.
_SAMPLE = 256  # So many vectors choose a term's pattern. A shorter term gains nothing by one.

Pattern = tuple[int, ...]  # For each lane, how far beyond the offset its input lies.
GATHERED: Pattern = ()
# If a larger share of the inputs do not follow the input before, most vectors would need fix-ups.
_MOST_JUMPS = 1 / 16


class Fixups(NamedTuple):
    """Corrections to the scratch copies, which set buffer[places] = factors · buffer[sources]."""

    places: Array
    sources: Array
    factors: Array


@dataclass(frozen=True, eq=False)
class VectorLayout:
    """Tells the kernel where to read each term's inputs, for each vector of outputs.

    Attributes:
        lanes: The number of amplitudes in a vector.
        patterns: The pattern of each term. It is `GATHERED` if each lane has an offset.
        offsets: Where the inputs begin, with a row for each vector and a column for each term.
        scratch_sources: Where in the state each scratch copy is taken from.
        fixups: The corrections to those copies.
        scratch_bounds, fixup_bounds: Block b has the copies or fix-ups from bounds[b] up to
            bounds[b + 1].
    """

    lanes: int
    patterns: tuple[Pattern, ...]
    offsets: Array
    scratch_sources: Array
    fixups: Fixups
    scratch_bounds: Array
    fixup_bounds: Array

    @property
    def vectors(self) -> int:
        return len(self.offsets)

    @property
    def blocks(self) -> int:
        return self.scratch_bounds.size - 1

    def state_buffers(self) -> list[Array]:
        """Return two buffers of zeros, each with room for the state and its scratch copies.

        The buffers lie half a page out of step, because a processor makes a load wait for an
        earlier store to the same place in any page.
        """
        size = self.vectors * self.lanes + self.scratch_sources.size * scratch_width(self.patterns)
        second = size + -size % _PAGE + _PAGE // 2
        both = _aligned_zeros(second + size)
        return [both[:size], both[second:]]


def scratch_width(patterns: Sequence[Pattern]) -> int:
    """Return the length of a scratch copy: one vector, or two if any pattern reaches further."""
    lanes = len(patterns[0])
    return lanes if not lanes or max(map(max, patterns)) < lanes else 2 * lanes


def lay_out_unsigned(terms: Sequence[Sparse], lanes: int) -> VectorLayout:
    """Lay out signed permutations without their signs. Scattered inputs are gathered."""
    if np.mean([np.mean(np.diff(term.indices) != 1) for term in terms]) <= _MOST_JUMPS:
        return lay_out([abs(term) for term in terms], lanes)
    offsets = np.hstack([_in_vectors(term.indices.astype(np.int32), lanes) for term in terms])
    none, bounds = np.empty(0, np.int32), np.zeros(-(-len(offsets) // BLOCK) + 1, np.int32)
    fixups = Fixups(none, none, np.empty(0))
    return VectorLayout(lanes, (GATHERED,) * len(terms), offsets, none, fixups, bounds, bounds)


def lay_out(terms: Sequence[Sparse], lanes: int) -> VectorLayout:
    """Lay out matrices that have one entry in each row, for vectors of `lanes` amplitudes."""
    sources = [_in_vectors(np.asarray(term.indices, np.int32), lanes) for term in terms]
    factors = [_in_vectors(term.data, lanes) for term in terms]
    patterns = tuple(map(_usual_pattern, sources))
    vectors = len(sources[0])
    middle = lanes // 2
    offsets = np.empty((vectors, len(terms)), dtype=np.int32)
    is_wrong = np.empty((vectors, len(terms), lanes), dtype=bool)
    for k, pattern in enumerate(patterns):
        offsets[:, k] = np.maximum(sources[k][:, middle] - pattern[middle], 0)
        read = offsets[:, k, None] + np.array(pattern, dtype=np.int32)
        is_wrong[:, k] = (sources[k] != read) | (factors[k] != 1)

    is_copied = is_wrong.any(axis=2)
    scratch_sources = offsets[is_copied]
    offsets[is_copied] = vectors * lanes + scratch_width(patterns) * np.arange(scratch_sources.size)
    vector, term, lane = np.nonzero(is_wrong)
    places = (offsets[vector, term] + np.array(patterns)[term, lane]).astype(np.int32)
    fixups = Fixups(places, np.empty_like(places), np.empty(places.size))
    for k in range(len(terms)):
        own = term == k
        fixups.sources[own] = sources[k][vector[own], lane[own]]
        fixups.factors[own] = factors[k][vector[own], lane[own]]
    starts = np.arange(0, vectors + BLOCK, BLOCK)
    scratch_bounds = np.searchsorted(np.nonzero(is_copied)[0], starts).astype(np.int32)
    fixup_bounds = np.searchsorted(vector, starts).astype(np.int32)
    return VectorLayout(
        lanes, patterns, offsets, scratch_sources, fixups, scratch_bounds, fixup_bounds
    )


def _in_vectors(values: Array, lanes: int) -> Array:
    padded = np.pad(values, (0, -values.size % lanes)) if values.size % lanes else values
    return padded.reshape(-1, lanes)


def _usual_pattern(sources: Array) -> Pattern:
    """Return the commonest pattern among the first vectors, if two reads cover it.

    Otherwise return the lanes in order, which the fix-ups can turn into anything.
    """
    vectors, lanes = sources.shape
    in_order = tuple(range(lanes))
    if vectors < _SAMPLE:
        return in_order
    sample = sources[:_SAMPLE] - sources[:_SAMPLE].min(axis=1, keepdims=True)
    patterns, counts = np.unique(sample, axis=0, return_counts=True)
    usual = tuple(patterns[counts.argmax()].tolist())
    return usual if max(usual) < 2 * lanes and len(set(usual)) == lanes else in_order


def interleaved(rows: Array, lanes: int) -> Array:
    """Flatten the rows so that the first vector of each comes first, then the second, and so on."""
    padded = np.pad(rows, [(0, 0), (0, -rows.shape[1] % lanes)])
    return aligned(padded.reshape(len(rows), -1, lanes).swapaxes(0, 1))


def aligned(values: Array) -> Array:
    """Return a flat copy that starts on a cache line, so that no vector in it straddles two."""
    copy = _aligned_zeros(values.size)
    copy[:] = values.ravel()
    return copy


def _aligned_zeros(size: int) -> Array:
    spare = np.zeros(size + _CACHE_LINE)
    start = -spare.ctypes.data // spare.itemsize % _CACHE_LINE
    return spare[start : start + size]
