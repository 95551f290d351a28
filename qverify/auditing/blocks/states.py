"""Product states of the system's qubits: the ones that an audit can name in words."""

import cmath
import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product

import numpy as np

from qverify.core.arrays import Array

_QUARTER = math.pi / 4
_SYMBOLS = {
    (0.0, 0.0): "0",
    (2 * _QUARTER, 0.0): "1",
    (_QUARTER, 0.0): "+",
    (_QUARTER, 4 * _QUARTER): "−",
    (_QUARTER, 2 * _QUARTER): "R",
    (_QUARTER, -2 * _QUARTER): "L",
}
_ANGLES = {symbol: angles for angles, symbol in _SYMBOLS.items()}
_ROOT = math.sqrt(0.5)
_VECTORS: dict[str, tuple[complex, complex]] = {
    "0": (1, 0),
    "1": (0, 1),
    "+": (_ROOT, _ROOT),
    "−": (_ROOT, -_ROOT),
    "R": (_ROOT, 1j * _ROOT),
    "L": (_ROOT, -1j * _ROOT),
}
_MOST_MIXED_AXES = 2  # On more axes, a wave is tried with one wavelength along all of them.


@dataclass(frozen=True)
class ProductState:
    """Each qubit is in cos θ·|0⟩ + e^{iφ}·sin θ·|1⟩. The most significant comes first."""

    angles: tuple[tuple[float, float], ...]

    @classmethod
    def of_symbols(cls, symbols: str) -> "ProductState":
        return cls(tuple(_ANGLES[symbol] for symbol in symbols))

    @classmethod
    def of_index(cls, index: int, qubits: int) -> "ProductState":
        return cls.of_symbols(f"{index:0{qubits}b}")

    @property
    def vectors(self) -> list[tuple[complex, complex]]:
        """Each qubit's two amplitudes."""
        return [_vector(*angles) for angles in self.angles]

    def to_array(self) -> Array:
        """The state as a vector of all its amplitudes."""
        return np.asarray(reduce(np.multiply.outer, np.array(self.vectors))).ravel()

    def __str__(self) -> str:
        if not all(angles in _SYMBOLS for angles in self.angles):
            pairs = ", ".join(f"({theta:.2f}, {phi:.2f})" for theta, phi in self.angles)
            return (
                "the product of the states cos θ·|0⟩ + exp(iφ)·sin θ·|1⟩, from the most "
                f"significant qubit down, with (θ, φ) = {pairs}"
            )
        symbols = "".join(map(_SYMBOLS.__getitem__, self.angles))
        if set(symbols) == {"+"}:
            return "the uniform state, with every index qubit in |+⟩"
        if set(symbols) <= {"0", "1"}:
            return f"the basis state of index {int(symbols, 2)}"
        legend = ", where R and L are |0⟩ ± i|1⟩" if {"R", "L"} & set(symbols) else ""
        return f"the state |{symbols}⟩, most significant qubit first{legend}"


def plane_waves(axes: Sequence[int]) -> Iterator[ProductState]:
    """Waves on a grid with so many index bits per axis: constant, and 2 or 4 cells long."""
    endings = ("", "−", "−R")
    choices = (
        product(endings, repeat=len(axes))
        if len(axes) <= _MOST_MIXED_AXES
        else ([ending] * len(axes) for ending in endings)
    )
    for choice in choices:
        symbols = (("+" * bits + end)[-bits:] for bits, end in zip(axes, choice, strict=True))
        yield ProductState.of_symbols("".join(symbols))


def nearest_products(
    amplitude: Callable[[int], complex], index: int, qubits: int
) -> Iterator[ProductState]:
    """Product states like a vector, from its amplitudes at one index and one bit away from it.

    The first has each qubit in the nearest of six common states, and the second is finer.
    """
    found = []
    for place in reversed(range(qubits)):
        zero, one = amplitude(index & ~(1 << place)), amplitude(index | 1 << place)
        phase = cmath.phase(one / zero) if zero and one else 0.0
        found.append((math.atan2(abs(one), abs(zero)), phase))

    def nearest_common(angles: tuple[float, float]) -> tuple[float, float]:
        return max(_SYMBOLS, key=lambda common: abs(np.vdot(_vector(*common), _vector(*angles))))

    yield ProductState(tuple(map(nearest_common, found)))
    yield ProductState(tuple((round(theta, 2), round(phi, 2) + 0.0) for theta, phi in found))


def sketch(vector: Array) -> str:
    """Words for a state that is no product: its largest amplitudes."""
    largest = np.argsort(-np.abs(vector), kind="stable")[:4]
    values = vector[largest] * abs(vector[largest[0]]) / vector[largest[0]]
    texts = [f"{z.real:.2g}" if abs(z.imag) < 1e-3 * abs(z) else f"({z:.2g})" for z in values]
    parts = ", ".join(f"{text} at index {k}" for text, k in zip(texts, largest, strict=True))
    return f"the error's leading singular vector, whose largest amplitudes are {parts}"


def _vector(theta: float, phi: float) -> tuple[complex, complex]:
    if (theta, phi) in _SYMBOLS:  # Without the rounding of cos(π/2) and its like.
        return _VECTORS[_SYMBOLS[theta, phi]]
    return math.cos(theta), cmath.rect(math.sin(theta), phi)
