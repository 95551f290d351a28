"""Two ways to take post-selected steps: the compiled kernel, and the literal sparse product."""

import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Protocol

import numpy as np

from qverify.core.arrays import UNIT, Array, squared_norm
from qverify.core.bands import over_bands
from qverify.core.errors import InputError, one_of
from qverify.core.parallel import usable_cores
from qverify.quantum.encoding.block import BlockEncoding
from qverify.quantum.encoding.unitary import Mixing, Unitary
from qverify.quantum.simulation.vectors import aligned, interleaved, lay_out, lay_out_unsigned

ENGINES = ("kernel", "sparse")
NO_CELLS = np.empty(0, dtype=np.int64)
TRIAL_STEPS = 3  # The kernel's trial against W reads from both buffers, and ends on a swap.
_MOST_TRIAL_ERROR = 90_000 * UNIT  # Above `rounding.sum_error` for 2²⁵ amplitudes.
_LONGEST_REASON = 200  # LLVM's errors can quote the whole program.
_MOST_TERMS = 16  # With one V, the kernel's code grows with the square of the number of terms.
_AMPLITUDES_PER_THREAD = 2**17  # With fewer amplitudes, waking a thread costs more than it saves.


class CompilerError(RuntimeError):
    """The kernel cannot be compiled on this machine. The message gives the reason."""


class Engine(Protocol):
    """Holds a state, and applies post-selected steps of one encoding to it."""

    name: str

    @property
    def state(self) -> Array:
        """The field register's amplitudes, unnormalised. Callers may change them in place."""

    def advance(self, steps: int, floor: float, cells: Array = ...) -> tuple[Array, Array]:
        """Take `steps` steps, or stop once the state's norm² is below `floor`.

        Returns a row per step of each branch's norm², the kept branch first, and of state[cells].
        `cells` are in increasing order.
        """


def choose_engine(encoding: BlockEncoding, name: str | None = None) -> Engine:
    """Return the engine that `untried_engine` gives, once a kernel has agreed with W."""
    engine = untried_engine(encoding, name)
    if engine.name == "kernel":
        error = error_against_w(encoding, engine)
        if not error <= _MOST_TRIAL_ERROR:
            raise RuntimeError(
                f"the compiled kernel misses W by {error:.3g} on this machine. Use the sparse "
                "engine."
            )
    return engine


def untried_engine(encoding: BlockEncoding, name: str | None = None) -> Engine:
    """Return the named engine, or by default the kernel wherever it can be used.

    Raises:
        InputError: The kernel was named, but cannot take the terms or cannot be compiled.
    """
    if name is None:
        return kernel_if_possible(encoding.parts) or SparseEngine(encoding)
    if one_of("engine", name, ENGINES) == "sparse":
        return SparseEngine(encoding)
    if not _kernel_can_take(encoding.parts):
        raise InputError(
            f"the kernel takes up to {_MOST_TERMS} real terms with one entry per row. Use the "
            "sparse engine."
        )
    try:
        return KernelEngine(encoding.parts)
    except CompilerError as error:
        raise InputError(f"{error}. Use the sparse engine.") from None


def kernel_if_possible(
    parts: Unitary, *, kept_only: bool = False, damping: Array | None = None
) -> "KernelEngine | None":
    """Return a `KernelEngine`, or None if the caller must use a slower engine.

    A warning is given if the cause is this machine, and not the encoding.
    """
    if not _kernel_can_take(parts):
        return None
    try:
        return KernelEngine(parts, kept_only=kept_only, damping=damping)
    except CompilerError as error:
        message = f"{error}. Sparse products are used instead, which are many times slower."
        warnings.warn(message, RuntimeWarning, stacklevel=1)
        return None


def error_against_w(encoding: BlockEncoding, engine: Engine) -> float:
    """Return the engine's error in the state, or in an outcome's probability, after a few steps.

    The start is random, since a smooth one would hide a fault that reads the wrong neighbour.
    """
    start = np.random.default_rng(0).standard_normal(engine.state.size)
    start /= np.linalg.norm(start)
    literal = SparseEngine(encoding)
    engine.state[:] = literal.state[:] = start
    norms, _ = engine.advance(TRIAL_STEPS, 0.0)
    literal_norms, _ = literal.advance(TRIAL_STEPS, 0.0)
    in_state = np.linalg.norm(engine.state - literal.state)
    in_norms = np.abs(norms - literal_norms[:, : encoding.outcomes]).max()
    return float(np.maximum(in_state, in_norms))


def _kernel_can_take(parts: Unitary) -> bool:
    mixing = parts.mixing
    if mixing is None or (mixing.per_cell is None and len(parts.terms) > _MOST_TERMS):
        return False
    return all(
        term.phased.dtype.kind == "f" and (np.diff(term.phased.indptr) == 1).all()
        for term in parts.terms
    )


def _first_vector_left_out(mixing: Mixing, lanes: int) -> int:
    """Return the vector from which on no cell has an entry of A in its row or its column."""
    if mixing.per_cell is None or mixing.arriving is None:
        return 0
    is_left_out = ~mixing.per_cell[:-2].any(axis=0) & (mixing.per_cell[-2:] == 1).all(axis=0)
    is_left_out &= ~mixing.arriving.any(axis=0)
    return int(np.flatnonzero(~is_left_out).max(initial=0)) // lanes + 1


@contextmanager
def _using_the_compiler() -> Iterator[None]:
    """Turn any failure of llvmlite, from its import onwards, into a `CompilerError`."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        reason = " ".join(f"{type(error).__name__}: {error}".split())[:_LONGEST_REASON]
        raise CompilerError(f"the kernel cannot be compiled here ({reason})") from error


def _squared_norms(rows: Array) -> Array:
    parts = over_bands(lambda band: list(map(squared_norm, rows[band])), *rows.shape)
    return np.concatenate(parts)


class SparseEngine:
    """Computes W|0⟩|ψ⟩ by sparse products, exactly as the paper's appendix writes it."""

    name = "sparse"

    def __init__(self, encoding: BlockEncoding) -> None:
        self._encoding = encoding
        matrices = [term.phased for term in encoding.parts.terms] or [encoding.unitary]
        dtype = np.result_type(*(matrix.dtype for matrix in matrices))
        self._whole = np.zeros(2**encoding.qubits, dtype=dtype)
        self._order = np.roll(np.arange(2**encoding.ancillas), -encoding.success)

    @property
    def state(self) -> Array:
        return self._whole[: self._encoding.parts.size]

    def advance(self, steps: int, floor: float, cells: Array = NO_CELLS) -> tuple[Array, Array]:
        norms, fields = [], []
        for _ in range(steps):
            branches = self._encoding.apply(self._whole, overwrite=True)
            branches = branches.reshape(self._order.size, -1)
            norms.append(_squared_norms(branches)[self._order])
            self.state[:] = branches[self._encoding.success]
            self._whole[self.state.size :] = 0
            fields.append(self.state[cells])
            if norms[-1][0] < floor:
                break
        return np.array(norms), np.array(fields)


class KernelEngine:
    """Computes every ancilla branch in one pass over the state, in compiled code.

    Args:
        parts: The encoding's V and terms. Each term must be real, with one entry per row.
        kept_only: Whether to compute only the branch that post-selection keeps.
        damping: A diagonal by which that branch is multiplied after each step.
        threads, lanes: How many threads to use, and how many amplitudes a SIMD vector holds. By
            default they suit the machine.

    Raises:
        CompilerError: llvmlite is absent or fails, or the system forbids code made in memory.
    """

    name = "kernel"

    def __init__(
        self,
        parts: Unitary,
        *,
        kept_only: bool = False,
        damping: Array | None = None,
        threads: int | None = None,
        lanes: int | None = None,
    ) -> None:
        with _using_the_compiler():  # These are imported here so that llvmlite may be absent.
            from qverify.quantum.simulation.jit import host_lanes
            from qverify.quantum.simulation.kernel import (
                Arguments,
                Shape,
                compiled_march,
                nested_form,
            )

            lanes = lanes or host_lanes()
        mixing = parts.mixing
        assert mixing is not None
        rows = mixing.coefficients[:1] if kept_only else mixing.coefficients
        nested = nested_form(rows)
        rows = rows if nested is None else nested
        terms, per_cell = [term.phased for term in parts.terms], mixing.per_cell
        if per_cell is not None and mixing.arriving is not None:  # `arriving` has the signs.
            layout = lay_out_unsigned(terms, lanes)
            per_cell = np.vstack([per_cell, mixing.arriving])
        else:
            layout = lay_out(terms, lanes)
        self._layout = layout
        shape = Shape(
            lanes=lanes,
            patterns=layout.patterns,
            branches=1 if kept_only else parts.outcomes,
            nonzero=tuple(tuple(row) for row in (rows != 0).tolist()),
            nested=nested is not None,
            per_cell=mixing.per_cell is not None,
            damped=damping is not None,
            weighted=mixing.arriving is not None,
        )
        with _using_the_compiler():
            self._march = compiled_march(shape)
        self._size = parts.size
        self._buffers = layout.state_buffers()
        self._sums = np.zeros((layout.blocks, shape.branches))
        padded = layout.vectors * lanes
        self._threads = threads or max(1, min(usable_cores(), padded // _AMPLITUDES_PER_THREAD))

        # The kernel holds addresses only, so every array that it reads must live on in self.
        self._floor = np.zeros(1)
        self._coefficients = aligned(np.repeat(rows, lanes))
        self._per_cell = np.empty(0) if per_cell is None else interleaved(per_cell, lanes)
        self._damping = np.empty(0) if damping is None else np.resize(damping, padded)
        self._addresses = [buffer.ctypes.data for buffer in self._buffers]
        self._arguments = Arguments(
            source=None,
            target=None,
            steps=1,
            first_block=0,
            last_block=layout.blocks,
            floor=self._floor.ctypes.data,
            norms=None,
            cell_count=0,
            cells=None,
            fields=None,
            sums=self._sums.ctypes.data,
            coefficients=self._coefficients.ctypes.data,
            per_cell=self._per_cell.ctypes.data,
            last_distinct=_first_vector_left_out(mixing, lanes),
            damping=self._damping.ctypes.data,
            vectors=layout.vectors,
            offsets=layout.offsets.ctypes.data,
            scratch_bounds=layout.scratch_bounds.ctypes.data,
            scratch_sources=layout.scratch_sources.ctypes.data,
            fixup_bounds=layout.fixup_bounds.ctypes.data,
            fixup_places=layout.fixups.places.ctypes.data,
            fixup_sources=layout.fixups.sources.ctypes.data,
            fixup_factors=layout.fixups.factors.ctypes.data,
        )

    @property
    def state(self) -> Array:
        return self._buffers[0][: self._size]

    def advance(self, steps: int, floor: float, cells: Array = NO_CELLS) -> tuple[Array, Array]:
        norms = np.empty((steps, self._sums.shape[1]))
        fields = np.empty((steps, cells.size))
        cells = np.ascontiguousarray(cells, dtype=np.int64)
        if self._threads > 1:
            done = self._run_threaded(floor, norms, cells, fields)
        else:
            self._floor[0] = floor
            wanted = {}
            if cells.size:
                wanted = {"cells": cells.ctypes.data, "fields": fields.ctypes.data}
            done = self._call(norms, steps=int(steps), cell_count=cells.size, **wanted)
            if done % 2:
                self._swap_buffers()
        return norms[:done], fields[:done]

    def _call(self, norms: Array, **changes: int) -> int:
        source, target = self._addresses
        arguments = self._arguments._replace(
            source=source, target=target, norms=norms.ctypes.data, **changes
        )
        return self._march(*arguments)

    def _swap_buffers(self) -> None:
        self._buffers.reverse()
        self._addresses.reverse()

    def _run_threaded(self, floor: float, norms: Array, cells: Array, fields: Array) -> int:
        cuts = np.linspace(0, self._layout.blocks, self._threads + 1).astype(int).tolist()
        partial_norms = np.empty((self._threads, norms.shape[1]))

        def share(thread: int) -> None:
            self._call(partial_norms[thread], first_block=cuts[thread], last_block=cuts[thread + 1])

        with ThreadPoolExecutor(self._threads - 1) as pool:
            for step in range(len(norms)):
                others = [pool.submit(share, thread) for thread in range(1, self._threads)]
                share(0)
                for other in others:
                    other.result()
                # With no block to step, the kernel only records the field.
                field = {"cells": cells.ctypes.data, "fields": fields[step].ctypes.data}
                self._call(norms[step], last_block=0, cell_count=cells.size, **field)
                self._swap_buffers()
                # Block by block, as one thread sums them, so that not a bit differs.
                norms[step] = self._sums.cumsum(axis=0)[-1]
                if norms[step, 0] < floor:
                    return step + 1
        return len(norms)
