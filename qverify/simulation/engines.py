"""Two ways to take post-selected steps: the compiled kernel, and the literal sparse product."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

import numpy as np

from qverify.encoding.block import BlockEncoding
from qverify.encoding.lcu import Combination
from qverify.problem.arrays import Array
from qverify.problem.errors import InputError, one_of
from qverify.simulation.kernel import BLOCK, LANES, run_steps, step_blocks

ENGINES = ("kernel", "sparse")
_MOST_TERMS = 16  # The kernel's code grows with the square of the number of terms.
_AMPLITUDES_PER_THREAD = 2**17  # With less, waking a thread costs more than it saves.
NO_CELLS = np.empty(0, dtype=np.uint32)


class Engine(Protocol):
    name: str

    @property
    def state(self) -> Array:
        """The working register, unnormalised. Callers may change it in place."""

    def advance(self, steps: int, floor: float, cells: Array = ...) -> tuple[Array, Array]:
        """Take `steps` steps, or stop once the state's norm² is below `floor`.

        Returns a row per step of each branch's norm², the kept branch first, and of state[cells].
        """


def choose_engine(encoding: BlockEncoding, name: str | None = None) -> Engine:
    """The named engine; by default the kernel, if it can take the terms."""
    if name is not None and one_of("engine", name, ENGINES) == "sparse":
        return SparseEngine(encoding)
    if isinstance(encoding.parts, Combination) and kernel_can_take(encoding.parts):
        return KernelEngine(encoding.parts)
    if name is not None:
        raise InputError(
            f"the kernel takes up to {_MOST_TERMS} real terms with one entry per row. "
            "Use the sparse engine for this encoding."
        )
    return SparseEngine(encoding)


def kernel_can_take(combination: Combination) -> bool:
    return len(combination.terms) <= _MOST_TERMS and all(
        term.phased.dtype.kind == "f" and (np.diff(term.phased.indptr) == 1).all()
        for term in combination.terms
    )


class SparseEngine:
    """W|0⟩|ψ⟩ exactly as the paper's appendix writes it."""

    name = "sparse"

    def __init__(self, encoding: BlockEncoding) -> None:
        self._encoding = encoding
        dtype = np.result_type(*(factor.dtype for _, factor in encoding.factors))
        self._whole = np.zeros(2**encoding.qubits, dtype=dtype)
        self._order = np.roll(np.arange(2**encoding.ancillas), -encoding.success)

    @property
    def state(self) -> Array:
        return self._whole[: self._encoding.parts.size]

    def advance(self, steps: int, floor: float, cells: Array = NO_CELLS) -> tuple[Array, Array]:
        norms, fields = [], []
        for _ in range(steps):
            branches = self._encoding.apply(self._whole).reshape(self._order.size, -1)
            norms.append((branches * branches.conj()).real.sum(axis=1)[self._order])
            self.state[:] = branches[self._encoding.success]
            fields.append(self.state[cells])
            if norms[-1][0] < floor:
                break
        return np.array(norms), np.array(fields)


class KernelEngine:
    """Every branch in one pass. With `kept_only`, that branch alone, times `damping`."""

    name = "kernel"

    def __init__(
        self,
        combination: Combination,
        *,
        kept_only: bool = False,
        damping: Array | None = None,
        threads: int | None = None,
    ) -> None:
        rows = combination.coefficients[:1] if kept_only else combination.coefficients
        self._coefficients = tuple(tuple(entry or None for entry in row) for row in rows.tolist())
        self._size = combination.size
        self._plan = _plan_packets(combination)
        offsets, patch_bounds, patch_sources, _ = self._plan
        padded = len(offsets) * LANES
        self._buffers = [_aligned_zeros(padded + patch_sources.size) for _ in range(2)]
        self._damping = None if damping is None else np.resize(damping, padded)
        self._sums = np.zeros((patch_bounds.size - 1, len(rows)))
        self._threads = threads or max(1, min(usable_cores(), padded // _AMPLITUDES_PER_THREAD))

    @property
    def state(self) -> Array:
        return self._buffers[0][: self._size]

    def advance(self, steps: int, floor: float, cells: Array = NO_CELLS) -> tuple[Array, Array]:
        norms, fields = np.empty((steps, self._sums.shape[1])), np.empty((steps, cells.size))
        if self._threads > 1:
            done = self._run_threaded(floor, norms, cells, fields)
        else:
            shared = (self._plan, self._coefficients, self._damping, self._sums)
            done = run_steps(*self._buffers, *shared, float(floor), norms, cells, fields)
            if done % 2:
                self._buffers.reverse()
        return norms[:done], fields[:done]

    def _run_threaded(self, floor: float, norms: Array, cells: Array, fields: Array) -> int:
        # Python threads, not Numba's: its threading layers are unsafe under fork or Dask.
        cuts = np.linspace(0, len(self._sums), self._threads + 1).astype(int).tolist()

        def share(thread: int) -> None:
            shared = (self._plan, self._coefficients, self._damping)
            step_blocks(*self._buffers, *shared, (cuts[thread], cuts[thread + 1]), self._sums)

        with ThreadPoolExecutor(self._threads - 1) as pool:
            for step in range(len(norms)):
                others = [pool.submit(share, thread) for thread in range(1, self._threads)]
                share(0)
                for other in others:
                    other.result()
                self._buffers.reverse()
                norms[step], fields[step] = self._sums.cumsum(axis=0)[-1], self.state[cells]
                if norms[step, 0] < floor:
                    return step + 1
        return len(norms)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _plan_packets(combination: Combination) -> tuple[Array, Array, Array, Array]:
    """Offsets per packet and term; then the patch area's bounds per block, sources and factors."""
    size, terms = combination.size, combination.terms
    packets = -(-size // LANES)
    sources: Array = np.zeros((len(terms), packets * LANES), dtype=np.int32)
    factors: Array = np.zeros(sources.shape)
    for k, term in enumerate(terms):
        sources[k, :size], factors[k, :size] = term.phased.indices, term.phased.data
    shape = (len(terms), packets, LANES)
    sources, factors = (array.reshape(shape).swapaxes(0, 1) for array in (sources, factors))
    patched = (np.diff(sources) != 1).any(axis=2) | (factors != 1).any(axis=2)
    offsets = sources[:, :, 0].copy()
    offsets[patched] = (packets + np.arange(patched.sum())) * LANES
    per_block = np.add.reduceat(patched.sum(axis=1), np.arange(0, packets, BLOCK))
    bounds = np.concatenate([[0], per_block.cumsum()]) * LANES
    # Unsigned indices spare Numba its test for negative ones.
    return offsets, bounds, sources[patched].ravel().astype(np.uint32), factors[patched].ravel()


def _aligned_zeros(size: int) -> Array:
    """Zeros that start on a cache line, so that no stored packet straddles two."""
    spare = np.zeros(size + 8)
    start = -spare.ctypes.data % 64 // 8
    return spare[start : start + size]
