"""One-qubit noise channels, as QuTiP superoperators."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import qutip

from qverify.core.arrays import UNIT, Array, Sparse
from qverify.core.errors import InputError, one_of, shown
from qverify.core.permutations import kron
from qverify.quantum.encoding.block import BlockEncoding

CHANNELS = ("depolarizing", "dephasing", "bit-flip", "amplitude-damping", "thermal", "readout")
# What an eigensolver's rounding leaves in place of 0, in a Choi matrix's vectors and values.
_VECTOR_ROUND_OFF = 9 * UNIT
_WEIGHT_ROUND_OFF = 3.6 * UNIT
CHANNEL_TOLERANCE = 900 * UNIT  # About 1e-13, which suits a channel that was itself computed.
_QUTIP_OPTIONS = {
    "auto_tidyup": False,
    "auto_tidyup_atol": 0.0,
    "auto_tidyup_dims": True,
    "auto_real_casting": True,
    "atol": 1e-12,
    "rtol": 1e-12,
    "default_dtype": "core",
    "default_dtype_scope": "creation",
}

_I, _X, _Z = np.eye(2), np.array([[0.0, 1.0], [1.0, 0.0]]), np.diag([1.0, -1.0])
_LOWER = np.array([[0.0, 1.0], [0.0, 0.0]])


@contextmanager
def plain_qutip() -> Iterator[None]:
    """Make QuTiP keep small entries, and ignore the options that the user's program has set."""
    # Only options that differ are set, since qutip.CoreOptions rebuilds the dispatch tables.
    core = qutip.settings.core
    theirs = {key: core[key] for key, ours in _QUTIP_OPTIONS.items() if core[key] != ours}
    try:
        for key in theirs:
            core[key] = _QUTIP_OPTIONS[key]
        yield
    finally:
        for key, value in theirs.items():
            core[key] = value


@dataclass(frozen=True, eq=False)
class Channel:
    """A one-qubit noise channel, both as a QuTiP superoperator and as Kraus operators."""

    name: str
    rate: float | None  # None for a user's own channel.
    superoperator: Any
    kraus: tuple[Array, ...]  # The likeliest first.
    t2_over_t1: float | None = None

    @property
    def on_working_qubits(self) -> bool:
        """Whether the channel acts on the field's qubits. Readout error acts on ancillas only."""
        return self.name != "readout"

    @cached_property
    def is_identity(self) -> bool:
        return self.rate == 0 or np.array_equal(self.superoperator.full(), np.eye(4))


@dataclass(frozen=True)
class Relaxation:
    """The relaxation times T1 and T2 of a qubit, in any one unit."""

    t1: float
    t2: float

    def __post_init__(self) -> None:
        if not (0 < self.t1 < math.inf and 0 < self.t2 <= 2 * self.t1):
            raise InputError(
                f"T1 = {self.t1:g} and T2 = {self.t2:g}, but they must be positive and finite, "
                "with T2 ≤ 2·T1: relaxation alone already dephases that fast."
            )

    def rate(self, duration: float) -> float:
        """Return the rate of a step that lasts `duration`, which is 1 − exp(−duration/T1)."""
        # After 30·T1 the rate is within 1e-13 of 1, and no longer tells the duration.
        if not 0 <= duration <= 30 * self.t1:
            raise InputError(f"duration = {duration:g}, but it must lie between 0 and 30·T1.")
        return -math.expm1(-duration / self.t1)

    @plain_qutip()
    def superoperator(self, rate: float) -> Any:
        """Return the QuTiP superoperator of relaxation for the time that gives this rate."""
        if rate == 1:
            raise InputError("rate = 1, but thermal relaxation reaches that in no finite time.")
        dephasing = max(0.0, self.t1 / self.t2 - 0.5) / 2
        jumps = [qutip.Qobj(_LOWER), qutip.Qobj(math.sqrt(dephasing) * _Z)]
        # By diagonalisation: the default integrator's tolerance exceeds the rates of interest.
        options = {"method": "diag"}
        return qutip.propagator(qutip.qzero(2), -math.log1p(-rate), jumps, options=options)


@plain_qutip()
def named_channel(name: str, rate: float, relaxation: Relaxation | None = None) -> Channel:
    """Return one of `CHANNELS` at this rate. Only the thermal channel takes `relaxation`."""
    name = one_of("channel", name, CHANNELS)
    if not isinstance(rate, int | float | np.floating) or not 0 <= rate <= 1:
        raise InputError(f"rate = {shown(rate)}, but it must lie in [0, 1].")
    if (name == "thermal") != (relaxation is not None):
        raise InputError("the thermal channel needs T1 and T2, and no other channel takes them.")
    if relaxation is not None:
        channel = _from_superoperator(name, rate, relaxation.superoperator(rate))
        return replace(channel, t2_over_t1=relaxation.t2 / relaxation.t1)
    stay, jump = math.sqrt(1 - rate), math.sqrt(rate)
    flips = [stay * _I, jump * _X]
    kraus = {
        # XZ is Y but for a phase, and keeps every state real.
        "depolarizing": [stay * _I, *(jump / math.sqrt(3) * p for p in (_X, _X @ _Z, _Z))],
        "dephasing": [stay * _I, jump * _Z],
        "bit-flip": flips,
        "readout": flips,
        "amplitude-damping": [np.diag([1.0, stay]), jump * _LOWER],
    }
    return _from_kraus(name, rate, kraus[name])


@plain_qutip()
def custom_channel(given: Any) -> Channel:
    """Return a user's channel, or raise InputError if it is not physical.

    `given` is Kraus operators, or a superoperator: a Qobj, or a 4 × 4 array that acts on
    stacked columns.
    """
    if isinstance(given, qutip.Qobj) and given.issuper and given.shape == (4, 4):
        return _from_superoperator("custom", None, qutip.to_super(given))
    try:
        parts = [given] if isinstance(given, qutip.Qobj) else given
        array = np.array([p.full() if isinstance(p, qutip.Qobj) else p for p in parts], complex)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if np.isfinite(array).all() and array.shape == (4, 4):
        superoperator = qutip.Qobj(array, dims=[[[2], [2]], [[2], [2]]])
        return _from_superoperator("custom", None, superoperator)
    if np.isfinite(array).all() and array.shape[1:] == (2, 2):
        return _from_kraus("custom", None, list(array))
    raise InputError(
        f"channel = {shown(given)}, but it must be a name, finite 2 × 2 Kraus operators, "
        "or a one-qubit superoperator."
    )


@plain_qutip()
def channel_defects(superoperator: Any) -> tuple[float, float]:
    """Return how far a channel is from completely positive, and from trace preserving.

    QuTiP's own `istp` passes a trace loss of 1e-6, which a long march would compound.
    """
    choi = qutip.to_choi(superoperator).full()
    negativity = max(0.0, -np.linalg.eigvalsh(choi).min(), np.abs(choi - choi.conj().T).max())
    trace = _I.ravel()
    return float(negativity), float(np.abs(trace @ superoperator.full() - trace).max())


def weighted_branches(encoding: BlockEncoding, channel: Channel) -> dict[int, tuple[float, Sparse]]:
    """Return the pairs (w, B) for which a step with noisy post-selection is ρ → Σ w·BρB†.

    The keys are ancilla values, where the channel's effect on a reading is diagonal. Otherwise the
    branches are mixed into that effect's eigenbasis, and their keys are negative.
    """
    bits = [encoding.success >> bit & 1 for bit in reversed(range(encoding.ancillas))]
    rows = np.array(channel.kraus).swapaxes(0, 1)  # rows[bit] has ⟨bit|K for each K.
    effects = [rows[bit].conj().T @ rows[bit] for bit in bits]
    count = encoding.outcomes
    effect = kron(np.eye(1), *effects)[:count, :count].toarray()
    branches = [encoding.parts.branch(outcome) for outcome in range(count)]
    weights, keys = np.diag(effect).real, range(count)
    if np.count_nonzero(effect - np.diag(np.diag(effect))):
        (weights, basis), keys = np.linalg.eigh(effect), range(-count, 0)
        branches = [_combination(vector.conj(), branches) for vector in basis.T]
    triples = zip(keys, weights.tolist(), branches, strict=True)
    return {key: (weight, branch) for key, weight, branch in triples if weight > 0 and branch.nnz}


def _combination(weights: Array, matrices: list[Sparse]) -> Sparse:
    terms = (weight * matrix for weight, matrix in zip(weights, matrices, strict=True))
    total: Sparse = sum(terms, start=0 * matrices[0])
    return total


def _from_kraus(name: str, rate: float | None, kraus: list[Array]) -> Channel:
    superoperator = qutip.kraus_to_super([qutip.Qobj(k) for k in kraus]).to("dense")
    _require_physical(superoperator)
    return Channel(name, rate, superoperator, _likeliest_first(kraus))


def _from_superoperator(name: str, rate: float | None, superoperator: Any) -> Channel:
    superoperator = superoperator.to("dense")
    _require_physical(superoperator)
    # Not qutip.to_kraus: it drops operators below 1e-9, and gives real channels complex phases.
    weights, vectors = np.linalg.eigh(_real_if_so(qutip.to_choi(superoperator).full()))
    vectors[np.abs(vectors) < _VECTOR_ROUND_OFF] = 0
    pairs = zip(weights, vectors.T, strict=True)
    kraus = [math.sqrt(w) * v.reshape(2, 2).T for w, v in pairs if w > _WEIGHT_ROUND_OFF]
    return Channel(name, rate, superoperator, _likeliest_first(kraus))


def _likeliest_first(kraus: list[Array]) -> tuple[Array, ...]:
    possible = [_real_if_so(k) for k in kraus if np.linalg.norm(k) > 0]
    return tuple(sorted(possible, key=lambda k: -float(np.linalg.norm(k))))


def _real_if_so(matrix: Array) -> Array:
    return matrix if matrix.imag.any() else matrix.real


def _require_physical(superoperator: Any) -> None:
    properties = ("completely positive", "trace preserving")
    for name, defect in zip(properties, channel_defects(superoperator), strict=True):
        if not defect <= CHANNEL_TOLERANCE:
            raise InputError(
                f"the channel is not {name}: it misses by {defect:.3g}, "
                f"and at most {CHANNEL_TOLERANCE:.2g} is allowed."
            )
