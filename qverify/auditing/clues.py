"""Rules layouts out by single entries, without finding a block in each.

An entry of the target whose row and column use only some index bits tests the qubits that are given
to those bits, wherever the others go. So the bits are placed one by one, and a placing that fails
rules out every layout that begins with it. On a stencil, each bit is left with one qubit.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qverify.auditing.blocks.fit import FAR, Fit
from qverify.auditing.blocks.images import Image
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.target import Target
from qverify.auditing.claim import Allowance, Tolerances

_ALL_COLUMNS = 256  # A larger target is known by a few columns for each bit.
_OF_EACH_KIND = 12  # Clues for one bit. More would seldom rule out more.
_MOST_TESTS = 300_000  # A few seconds' work.
_MOST_BLIND_TESTS = 3000  # Enough where only a few states cannot be followed.
_LEAST_AMPLITUDE = 1e-9  # A smaller block is looked for only if the nearest layout has one.

Placing = dict[int, int]  # The qubit of each index bit, counted from the least significant.


class TooManyLayoutsError(Exception):
    """Single entries do not narrow the layouts down."""


class _Clue(NamedTuple):
    row: int
    column: int
    value: complex


class _Scale(NamedTuple):
    """What the entries so far allow of the ratio of block to target.

    Attributes:
        least, most: Bounds on its modulus.
        found, wanted, error: The entry that tells its phase best, on both sides, and its error.
    """

    least: float
    most: float
    found: complex = 0
    wanted: complex = 0
    error: float = 0.0


class Clues:
    """The entries of a target, held against an encoding's images of basis states.

    Attributes:
        furthest: The longest placing that `systems` has met.
        is_blind: Whether a state that was needed could not be followed.
    """

    def __init__(self, tolerances: Tolerances, target: Target) -> None:
        self._tolerances, self._target = tolerances, target
        self._images = tolerances.subject.images
        self._tests = 0
        self._largest = 0.0  # The target's largest entry, as far as it is known.
        self.furthest: Placing = {}
        self.is_blind = False

    def rule_out(self, layout: Layout, nearest: Fit | None) -> bool:
        """Whether some entry shows that this layout cannot pass."""
        placing = dict(enumerate(reversed(layout.system)))
        allowed, scale = self._start(nearest, claimed=True)
        for depth, (bit, clues) in enumerate(self._steps):
            if depth == 1:  # Most layouts have failed by now, on the first column.
                self.prepare_for(layout)
            if not (left := self._narrowed(placing, bit, {placing[bit]: scale}, clues, allowed)):
                return True
            scale = left[placing[bit]]
        return False

    def possible_qubits(self, pool: Sequence[int], nearest: Fit | None) -> set[int]:
        """The qubits that could hold some index bit, by the entries that use that bit alone."""
        allowed, scale = self._start(nearest, claimed=True)
        found: set[int] = set()
        for bit in range(self._target.qubits):
            clues = [
                _Clue(row, column, value)
                for column in (0, 1 << bit)
                if self._target.column(column)
                for row, value in self._target.entries_in(column, (0, 1 << bit)).items()
                if row in (0, 1 << bit)
            ]
            found |= self._narrowed({}, bit, dict.fromkeys(pool, scale), clues, allowed).keys()
        return found

    def prepare_for(self, layout: Layout) -> None:
        """Follow at once all the states that this layout needs, if that is quicker."""
        columns = {clue.column for _, clues in self._steps for clue in clues}
        self._images(
            [layout.state(column) for column in sorted(columns)],
            if_cheap=True,
            within=layout.system,
        )

    def systems(
        self, pool: Sequence[int], order: str | None, nearest: Fit | None, *, quickly: bool
    ) -> Iterator[tuple[int, ...]]:
        """Each choice of index qubits, the most significant first, that no entry rules out.

        Of choices that the target cannot tell apart, only one is given.

        Args:
            pool: The qubits to choose from.
            order: The bit order within each axis, if the user has stated it.
            nearest: The fit in the nearest layout so far.
            quickly: Whether to give up early. A claimed α is then left out, so that a layout is
                found even where only that α is wrong.

        Raises:
            TooManyLayoutsError: The search was cut short.
        """
        (allowed, first), rises = self._start(nearest, claimed=not quickly), self._rises(order)

        # Qubits that no gate touches are all alike, so they share one place in the order.
        idle = set(self._tolerances.subject.idle if order is None else ())
        places = {qubit: -1 if qubit in idle else qubit for qubit in pool}

        def extended(placing: Placing, scale: _Scale) -> Iterator[tuple[int, ...]]:
            self.furthest = max(self.furthest, placing, key=len)
            if len(placing) == len(self._steps):
                yield tuple(placing[bit] for bit in sorted(placing, reverse=True))
                return
            bit, clues = self._steps[len(placing)]
            free = [qubit for qubit in pool if qubit not in placing.values()]
            self._tests += len(free)
            if self._tests > (
                _MOST_BLIND_TESTS if self.is_blind else _MOST_TESTS / (4 if quickly else 1)
            ):
                raise TooManyLayoutsError
            taken, left = {k: places[q] for k, q in placing.items()}, [places[q] for q in free]
            distinct = dict(zip(left, free, strict=True)).items()
            options = {q: scale for at, q in distinct if _has_room(taken, bit, at, left, rises)}
            for qubit, later in self._narrowed(placing, bit, options, clues, allowed).items():
                yield from extended({**placing, bit: qubit}, later)

        return extended({}, first)

    def _narrowed(
        self,
        placing: Placing,
        bit: int,
        options: dict[int, _Scale],
        clues: list[_Clue],
        allowed: Allowance,
    ) -> dict[int, _Scale]:
        """Those of these qubits for one more bit with which every clue can hold."""
        measures, last_column = self._tolerances.subject.measures, None
        for clue in clues:
            if not options:
                break
            self._tests += len(options)
            rows, starts = (_states(placing, bit, options, k) for k in (clue.row, clue.column))
            # A state of its own for each qubit is worth following only to choose among several.
            is_optional = len(options) == 1 and bool(clue.column >> bit & 1)
            images = self._images(starts, if_cheap=is_optional)
            self.is_blind |= None in images and not is_optional
            if measures and clue.column != last_column:  # Each image has a factor of its own.
                options = {q: _Scale(_LEAST_AMPLITUDE / self._largest, math.inf) for q in options}
            last_column = clue.column
            scales = (
                scale if image is None else self._after(scale, image, row, clue.value, allowed)
                for scale, image, row in zip(options.values(), images, rows, strict=True)
            )
            options = {qubit: scale for qubit, scale in zip(options, scales, strict=True) if scale}
        return options

    def _after(
        self, scale: _Scale, image: Image, row: int, wanted: complex, allowed: Allowance
    ) -> _Scale | None:
        """In a block that passes at the ratio s, |found − s·wanted| ≤ p·|s| + q for each (p, q)."""
        found, own = image.amplitude(row), self._target.column_error
        least, most = scale.least, scale.most
        margins = ((own, allowed.per_alpha), (own + allowed.most, 0.0))
        for p, q in margins:
            if wanted or p:
                least = max(least, (abs(found) - q - image.error) / (abs(wanted) + p))
            if abs(wanted) > p:
                most = min(most, (abs(found) + q + image.error) / (abs(wanted) - p))
        margin = min(p * most + q if p else q for p, q in margins) + max(image.error, scale.error)
        apart = abs(found * scale.wanted - scale.found * wanted)  # Both entries have the same s.
        if least > most or apart > 1.01 * margin * (abs(wanted) + abs(scale.wanted)):
            return None
        if abs(wanted) > abs(scale.wanted):
            return _Scale(least, most, found, wanted, image.error)
        return scale._replace(least=least, most=most)

    def _start(self, nearest: Fit | None, *, claimed: bool) -> tuple[Allowance, _Scale]:
        """The error that one entry may have, and the ratios that are open before any clue."""
        sizes = (abs(clue.value) for _, clues in self._steps for clue in clues)
        self._tests, self._largest = 0, max([nearest.largest if nearest else 0, *sizes]) or 1.0
        if (epsilon := self._tolerances.claim.epsilon) is not None:
            allowed = Allowance(math.inf, epsilon)  # No entry of the error can exceed its norm.
        else:
            allowed = Allowance.of(self._tolerances.entry, Fit(1, 0, 0, 0, self._largest, 0))
        return allowed, self._first_scale(nearest, claimed)

    def _first_scale(self, nearest: Fit | None, claimed: bool) -> _Scale:
        claim = self._tolerances.claim
        if claimed and claim.alpha is not None:
            margin = 1 + 1e-4  # An α that is given to five digits is off by less.
            return _Scale(1 / margin / float(claim.alpha), margin / float(claim.alpha))
        least = _LEAST_AMPLITUDE / self._largest
        if nearest and nearest.misalignment <= FAR:
            least = min(least, abs(nearest.scale) / 100)
        if claim.alpha is not None:
            least = min(least, 0.5 / float(claim.alpha))
        if claim.epsilon is None or not self._target.quick_norm:
            return _Scale(least, math.inf)
        # A block's norm is at most 1, so α is at least the target's norm less ε.
        least_alpha = self._target.norm.bounds.lower - claim.epsilon
        return _Scale(least, 1.01 / least_alpha if least_alpha > 0 else math.inf)

    @cached_property
    def _carries(self) -> list[int]:
        """For each bit, the index that has just the lower bits of its axis set."""
        axes, found = self._target.axes[::-1], []
        for axis, bits in enumerate(axes):
            found += [(2**place - 1) << sum(axes[:axis]) for place in range(bits)]
        return found

    @cached_property
    def _steps(self) -> list[tuple[int, list[_Clue]]]:
        """The bits in the order in which they are placed, each with the clues that it completes."""
        target, bits = self._target, range(self._target.qubits)
        columns = [*self._carries, *(1 << bit for bit in bits)]
        if not target.is_best_as_diagram and target.columns.size <= _ALL_COLUMNS:
            columns = target.columns.tolist()
        elif not target.is_best_as_diagram:  # The target may be 0 in those columns.
            simplest = np.argsort(np.bitwise_count(target.filled), kind="stable")[: len(bits)]
            columns += target.filled[simplest].tolist()
        waiting = [
            _Clue(row, column, value)
            for column in dict.fromkeys(columns)
            for row, value in target.column(column).items()
            if value
        ]
        waiting.sort(key=lambda clue: (clue.row == clue.column, -abs(clue.value)))
        steps, unplaced = [], 2**target.qubits - 1
        while unplaced:
            # The next bit is one that a clue needs alone, in a row if that can be.
            needs = (((c.row | c.column) & unplaced, c) for c in waiting)
            needed, _ = min(
                (pair for pair in needs if pair[0]),
                key=lambda pair: (pair[0].bit_count(), bool(pair[1].column & unplaced)),
                default=(unplaced, None),
            )
            bit = (needed & -needed).bit_length() - 1
            unplaced ^= 1 << bit
            kinds: dict[tuple[int, bool], list[_Clue]] = defaultdict(list)
            for clue in waiting:
                if not (clue.row | clue.column) & unplaced:
                    kinds[clue.column >> bit & 1, clue.row == clue.column].append(clue)
            chosen = [clue for kind in kinds.values() for clue in kind[:_OF_EACH_KIND]]
            steps.append((bit, sorted(chosen, key=lambda c: (c.column >> bit & 1, c.column))))
            waiting = [clue for clue in waiting if (clue.row | clue.column) & unplaced]
        return steps

    def _rises(self, order: str | None) -> dict[int, int]:
        """For some bits, whether the next bit up is on a later qubit (1) or an earlier one (−1)."""
        bits = range(self._target.qubits - 1)
        if order is None:
            return {bit: -1 for bit in bits if self._target.is_symmetric_in(bit)}
        return {bit: 1 if order == "little" else -1 for bit in bits if self._carries[bit + 1]}


def _states(placing: Placing, bit: int, qubits: dict[int, _Scale], index: int) -> list[int]:
    """The basis state that holds this index, with each of these qubits for one more bit."""
    rest = sum(1 << qubit for k, qubit in placing.items() if k != bit and index >> k & 1)
    return [rest | (index >> bit & 1) << qubit for qubit in qubits]


def _has_room(
    placing: Placing, bit: int, qubit: int, free: list[int], rises: dict[int, int]
) -> bool:
    """Whether the bits that must lie in order with this one still can."""
    for step in (1, -1):
        other, between, sign = bit, 0, 0
        while link := rises.get(min(other, other + step)):
            other, sign = other + step, link * step
            if other in placing:
                break
            between += 1
        if sign:
            end = sign * placing[other] if other in placing else math.inf
            if end < sign * qubit or sum(sign * qubit <= sign * q <= end for q in free) <= between:
                return False
    return True
