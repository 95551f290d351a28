"""Moving the index of one axis up or down by one, as the direction qubit t says: 0 is up."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from qverify.quantum.circuits.lean.builder import Bit, Builder, equal_to

# A function of two conditions, which together mean that the index has just passed its end.
AtEnd = Callable[[Bit, Bit], None]


def add_one(builder: Builder, bits: Sequence[int], when: Bit, at_end: AtEnd | None = None) -> None:
    """Add 1 to the index where `when` holds.

    Each carry is an AND, which is undone just before the bit that it depends on is flipped.
    """
    *higher, lowest = bits
    if len(higher) == 1 and at_end is None:  # The last carry is needed only once.
        builder.flip(higher[0], when, Bit(lowest))
    elif higher:
        with builder.both(when, Bit(lowest)) as carry:
            add_one(builder, higher, carry, at_end)
    elif at_end is not None:
        at_end(when, Bit(lowest))
    builder.flip(lowest, when)


def walk(
    builder: Builder, bits: Sequence[int], when: Bit, direction: int, at_end: AtEnd | None = None
) -> None:
    """Move the index up or down by one where `when` holds, as the direction qubit t says.

    Complementing the index turns adding 1 into subtracting 1. If `at_end` flips t, the second
    complement undoes the wrap, so that the particle stays and turns round.
    """
    complemented = bits if at_end is not None else bits[1:]  # On a ring the top bit feeds no carry.
    for bit in complemented:
        builder.add("cx", direction, bit)
    add_one(builder, bits, when, at_end)
    for bit in complemented:
        builder.add("cx", direction, bit)


@contextmanager
def at_faces(
    builder: Builder, bits: Sequence[int], direction: int, ring: int | None
) -> Iterator[None]:
    """Inside, the index is that of the face ahead: f is between cells f and f + 1.

    The particle is below the face for t = 0 and above for t = 1, so flipping t crosses the face.
    `ring` is the number of cells, if the axis is periodic.
    """
    with builder.as_ones(*equal_to(bits, 0)):
        add_one(builder, bits, Bit(direction))
    # Cell 0 has come to the face past the padding, but on a ring it borders on the last cell.
    _exchange(builder, bits, (ring or 2 ** len(bits)) - 1, Bit(direction))
    yield
    _exchange(builder, bits, (ring or 2 ** len(bits)) - 1, Bit(direction))
    add_one(builder, bits, Bit(direction))


def cross(builder: Builder, bits: Sequence[int], when: Bit, direction: int, ring: int) -> None:
    """Move the index as `walk` does, on a ring whose length need not be a power of two."""
    if ring == 2 ** len(bits):
        walk(builder, bits, when, direction)
        return
    with at_faces(builder, bits, direction, ring):
        builder.flip(direction, when)
    builder.flip(direction, when)


def _exchange(builder: Builder, bits: Sequence[int], number: int, when: Bit) -> None:
    """Swap `number` with the index that is all ones."""
    if number == 2 ** len(bits) - 1:
        return
    pivot, *others = [bit.qubit for bit in equal_to(bits, number) if not bit.value]
    for qubit in others:  # The two indices then differ in the pivot alone.
        builder.add("cx", pivot, qubit)
    builder.flip(pivot, when, *(bit for bit in equal_to(bits, number) if bit.qubit != pivot))
    for qubit in others:
        builder.add("cx", pivot, qubit)
