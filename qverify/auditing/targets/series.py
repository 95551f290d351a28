"""Powers, polynomials and exponentials of a matrix A, from products with A alone.

The same code serves vectors, matrices and diagrams. docs/explanation/proof.md gives its bounds.
"""

import cmath
import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from fractions import Fraction
from itertools import product
from typing import Any

import numpy as np
from numpy import polynomial as kinds

from qverify.auditing.targets.rounded import Rounded, Times
from qverify.auditing.targets.stencils import complex_number
from qverify.core import limits
from qverify.core.arrays import UNIT, Array, digest
from qverify.core.diagrams.diagram import Diagram
from qverify.core.errors import InputError, shown

# ‖p(A)‖₂ is at most this times the largest |p| on A's numerical range (Crouzeix and Palencia).
_CROUZEIX = 1 + math.sqrt(2)
_TO_POWERS = {
    kinds.Legendre: kinds.legendre.leg2poly,
    kinds.Laguerre: kinds.laguerre.lag2poly,
    kinds.Hermite: kinds.hermite.herm2poly,
    kinds.HermiteE: kinds.hermite_e.herme2poly,
}


@dataclass(frozen=True)
class Enclosure:
    """A rectangle that holds x†Ax for every unit vector x, and a bound on ‖A‖₂.

    The rectangle has no height only if A is Hermitian.
    """

    low: complex
    high: complex
    norm: float

    @property
    def corners(self) -> list[complex]:
        low, high = self.low, self.high
        return [complex(*z) for z in product((low.real, high.real), (low.imag, high.imag))]

    @property
    def centre(self) -> complex:
        return (self.low + self.high) / 2

    @property
    def radius(self) -> float:
        """A bound on ‖A − centre‖₂, from those of its Hermitian and its skew part."""
        half = (self.high - self.low) / 2
        return half.real + half.imag + 2 * UNIT * abs(self.centre)


class Series(ABC):
    """A function of a matrix."""

    @abstractmethod
    def __call__(self, numbers: Array) -> Array:
        """The function of each of these numbers."""

    @property
    @abstractmethod
    def inputs(self) -> dict[str, Any]:
        """What `compare` needs, to tell this function from another."""

    @abstractmethod
    def of(self, times: Times, where: Enclosure, start: Rounded) -> Rounded:
        """f(A) times `start`, which is the identity unless it is an action on vectors."""

    @abstractmethod
    def degree(self, where: Enclosure) -> int:
        """How many products with A the function takes, on a vector."""

    @abstractmethod
    def bound(self, where: Enclosure) -> float:
        """A bound on ‖f(A)‖₂."""

    def sensitivity(self, where: Enclosure, error: float) -> float | None:
        """For a normal A: a bound on what rounding and an `error` in its eigenvalues do to f(A)."""
        return None


@dataclass(frozen=True)
class Power(Series):
    """A^exponent."""

    exponent: int

    def __call__(self, numbers: Array) -> Array:
        return numbers ** float(self.exponent)

    @property
    def inputs(self) -> dict[str, Any]:
        return {"power": self.exponent}

    def of(self, times: Times, where: Enclosure, start: Rounded) -> Rounded:
        return _repeated(times, self.exponent, where.norm, start)

    def degree(self, where: Enclosure) -> int:
        return self.exponent

    def bound(self, where: Enclosure) -> float:
        return _power(where.norm, self.exponent)

    def sensitivity(self, where: Enclosure, error: float) -> float:
        slope = self.exponent * _power(where.norm, self.exponent - 1)
        return slope * (error + 8 * UNIT * where.norm)


@dataclass(frozen=True)
class Exponential(Series):
    """exp(time·(A − shift)), as a power of a Taylor series about the centre of A's enclosure."""

    time: complex
    shift: float = 0.0

    def __call__(self, numbers: Array) -> Array:
        return np.exp((self.time if self.time.imag else self.time.real) * (numbers - self.shift))

    @property
    def inputs(self) -> dict[str, Any]:
        return {"exponential": [self.time.real, self.time.imag]}

    def of(self, times: Times, where: Enclosure, start: Rounded) -> Rounded:
        count, reach, terms = self._plan(where)
        time, centre = self.time / count, where.centre
        exponent = time * (centre - self.shift)
        factor = cmath.rect(_exp(exponent.real), exponent.imag)
        left_out = reach ** (terms + 1) / math.factorial(terms + 1) * math.exp(reach)
        left_out += 4 * UNIT * abs(exponent) * math.exp(reach)  # The factor's own rounding.

        def centred(x: Rounded) -> Rounded:
            return times(x) + -centre * x if centre else times(x)

        def short(x: Rounded) -> Rounded:
            total = x
            for k in range(terms, 0, -1):  # Horner's rule.
                total = x + (time / k) * total.then(centred, where.radius)
            return factor * replace(total, error=total.error + left_out * x.norm)

        return _repeated(short, count, _exp(self._growth(where) / count), start)

    def degree(self, where: Enclosure) -> int:
        count, _, terms = self._plan(where)
        return count * terms

    def bound(self, where: Enclosure) -> float:
        return _exp(self._growth(where))

    def sensitivity(self, where: Enclosure, error: float) -> float:
        moved = abs(self.time) * (error + 4 * UNIT * (where.norm + self.shift))
        return (moved + 4 * UNIT) * self.bound(where)

    def _growth(self, where: Enclosure) -> float:
        """The logarithmic norm ω, for which ‖exp(sB)‖₂ ≤ exp(sω), or a bound on it."""
        return max((self.time * (corner - self.shift)).real for corner in where.corners)

    def _plan(self, where: Enclosure) -> tuple[int, float, int]:
        """The number of short exponentials, the norm of each one's argument, and its degree."""
        whole = abs(self.time) * where.radius
        if not whole < limits.MAGNITUDE:
            raise InputError("the exponent is out of a float's range.")
        count = max(1, math.ceil(whole))
        reach, terms = whole / count, 1
        while reach ** (terms + 1) / math.factorial(terms + 1) > UNIT:
            terms += 1
        return count, reach, terms


@dataclass(frozen=True, eq=False)
class Polynomial(Series):
    """Σ c_k·B^k, or Σ c_k·P_k(B) for Chebyshev's polynomials, where B = offset + scale·A."""

    coefficients: Array
    is_chebyshev: bool
    offset: complex = 0.0
    scale: complex = 1.0

    def __call__(self, numbers: Array) -> Array:
        evaluate = kinds.chebyshev.chebval if self.is_chebyshev else kinds.polynomial.polyval
        return np.asarray(evaluate(self.offset + self.scale * numbers, self.coefficients))

    @property
    def inputs(self) -> dict[str, Any]:
        numbers = np.array([self.offset, self.scale, *self.coefficients], dtype=complex)
        return {"chebyshev" if self.is_chebyshev else "polynomial": digest(numbers)}

    def of(self, times: Times, where: Enclosure, start: Rounded) -> Rounded:
        sizes, carried = self._growths(where)

        def mapped(x: Rounded) -> Rounded:
            scaled = self.scale * times(x)
            return scaled + self.offset * x if self.offset else scaled

        # Each term is computed from the earlier ones as they stand. What a step rounds away goes
        # through the rest of the recurrence, which `carried` bounds.
        earlier = term = start
        total, slips, error = complex(self.coefficients[0]) * start, [], 0.0
        for k, coefficient in enumerate(self.coefficients[1:].tolist(), start=1):
            later = 2 * mapped(term) + -1 * earlier if self.is_chebyshev and k > 1 else mapped(term)
            slips.append(later.error)
            apart = float(np.dot(slips, carried[k - 1 :: -1]))
            earlier, term = term, later.as_exact().at_most(sizes[k] * start.norm + apart)
            if coefficient:
                total, error = total + coefficient * term, error + abs(coefficient) * apart
        return replace(total, norm=total.norm + error, error=total.error + error)

    def degree(self, where: Enclosure) -> int:
        return len(self.coefficients) - 1

    def bound(self, where: Enclosure) -> float:
        used = self.coefficients != 0
        return float(np.abs(self.coefficients[used]) @ self._growths(where)[0][used])

    def _growths(self, where: Enclosure) -> tuple[Array, Array]:
        """Bounds on the norm of each term, and on the growth of an error over so many terms."""
        degrees = np.arange(len(self.coefficients))
        corners = [self.offset + self.scale * corner for corner in where.corners]
        if not self.is_chebyshev:
            about_centre = abs(self.offset + self.scale * where.centre)
            norm = min(
                abs(self.offset) + abs(self.scale) * where.norm,
                about_centre + abs(self.scale) * where.radius,
            )
            return norm**degrees, norm**degrees
        # On the ellipse with foci ±1 and semi-axis cosh s, |P_k| ≤ cosh ks ≥ |U_k|/(k + 1).
        semi_axis = max(1.0, *((abs(z - 1) + abs(z + 1)) / 2 for z in corners)) * (1 + 8 * UNIT)
        sizes = np.cosh(degrees * math.acosh(semi_axis))
        sizes[1:] *= _CROUZEIX if any(z.imag for z in corners) else 1
        return sizes, (degrees + 1) * sizes


def series_of(given: Any) -> Series:
    """Read an object of `numpy.polynomial`."""
    if type(given) not in (kinds.Polynomial, kinds.Chebyshev, *_TO_POWERS):
        raise InputError(
            f"polynomial = {shown(given)}, but it must be an object of numpy.polynomial, such as "
            "Polynomial([c0, c1]) or Chebyshev([c0, c1]), which says what its coefficients mean."
        )
    limits.require_at_most(len(given.coef) - 1, limits.DEGREE, "is its degree", "Use a lower one.")
    numbers = [complex_number(f"coefficient {k}", c) for k, c in enumerate(given.coef.tolist())]
    if not any(numbers):
        raise InputError("the polynomial is 0, so no α can be fitted.")
    coefficients = np.trim_zeros(np.array(numbers), "b")
    with np.errstate(all="ignore"):
        offset, scale = (complex_number("its domain's map", z) for z in given.mapparms())
    if type(given) in _TO_POWERS:
        coefficients = _exactly(_TO_POWERS[type(given)], coefficients)
    is_chebyshev, degree = isinstance(given, kinds.Chebyshev), len(coefficients) - 1
    is_power = not (is_chebyshev or offset or coefficients[:-1].any())
    if is_power and degree and coefficients[-1] == scale == 1:
        return Power(degree)
    coefficients = coefficients if coefficients.imag.any() else coefficients.real
    return Polynomial(coefficients, is_chebyshev, offset, scale)


def _exactly(convert: Any, coefficients: Array) -> Array:
    """Change the basis in rational arithmetic, so that each coefficient is rounded only once."""
    limits.require_at_most(len(coefficients) - 1, 100, "is its degree", "Use a Chebyshev series.")
    found = np.zeros(len(coefficients), dtype=complex)
    for unit, part in ((1, coefficients.real), (1j, coefficients.imag)):
        exact = convert(np.array([*map(Fraction, part.tolist())], dtype=object))
        found[: len(exact)] += unit * exact.astype(float)
    return found


def _repeated(times: Times, count: int, bound: float, start: Rounded) -> Rounded:
    """Multiply `count` times by a matrix whose norm is at most `bound`."""
    if start.is_action or isinstance(start.value, Diagram):
        for _ in range(count):
            start = start.then(times, bound)
        return start
    power = factor = start.then(times, bound)
    done = 1
    for bit in f"{count:b}"[1:]:  # By squaring.
        power = power @ power if bit == "0" else factor @ (power @ power)
        done = 2 * done + int(bit)
        power = power.at_most(_power(bound, done))
    return power


def _exp(exponent: float) -> float:
    return math.exp(exponent) if exponent < 700 else math.inf  # A float ends at exp(709.8).


def _power(base: float, exponent: int) -> float:
    return _exp(exponent * math.log(base)) if base and exponent else float(not exponent)
