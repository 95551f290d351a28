"""The layouts that an audit may try, given what the user and the file say."""

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

from qverify.auditing.blocks.layout import Layout, split_by_axis
from qverify.auditing.blocks.target import Target
from qverify.core.errors import InputError, one_of, shown

_SYSTEM_NAME = re.compile(r"field|sys|target|data|state|index|psi|phi|operand|[sxyz](\d|_|$)", re.I)
_ANCILLA_NAME = re.compile(
    r"anc|aux|work|flag|sel|prep|ctrl|control|resource|junk|[aw](\d|_|$)", re.I
)
# x, qy, q_z, x_reg, x1 or axis0. Qiskit's OpenQASM writers turn x into x_0, reg_x or esc_x.
_AXIS_NAME = re.compile(
    r"(?:(?:qr?|reg|esc|field|grid|index|idx|pos|axis)_?)?(?P<letter>[xyz]|axis)_?(?P<number>\d*)"
    r"(?:_?(?:reg|register|axis|index|qubits))?",
    re.I,
)


@dataclass(frozen=True)
class StatedLayout:
    """What a user or a file says about the layout. What is None is left to the search.

    Attributes:
        system: The index qubits, the most significant first.
        post_select: The value in which each of some ancillas must end.
    """

    system: Sequence[int] | None = None
    ancillas: Sequence[int] | None = None
    bit_order: str | None = None
    post_select: Mapping[int, int] = field(default_factory=dict)

    @property
    def ends_in_one(self) -> tuple[int, ...]:
        return tuple(sorted(int(qubit) for qubit, value in self.post_select.items() if value))

    def require_valid(self, qubits: int) -> None:
        """Raises `InputError` unless it can describe an encoding on so many qubits."""
        for name, given in (("system", self.system), ("ancillas", self.ancillas)):
            if given is None:
                continue
            if not isinstance(given, Collection):
                raise InputError(
                    f"{name} = {shown(given)}, but it must be a list of qubits' numbers."
                )
            if any(qubit not in range(qubits) for qubit in given) or len(set(given)) < len(given):
                raise InputError(
                    f"{name} = {list(given)}, but they must be distinct qubits from 0 to "
                    f"{qubits - 1}."
                )
        system, ancillas = (set(() if q is None else q) for q in (self.system, self.ancillas))
        if both := sorted(system & ancillas):
            raise InputError(f"qubit {both[0]} is given both in system and in ancillas.")
        if not isinstance(self.post_select, Mapping) or not all(
            qubit in range(qubits) and value in (0, 1) for qubit, value in self.post_select.items()
        ):
            raise InputError(
                f"post_select = {shown(self.post_select)}, but it must give 0 or 1 for qubits from "
                f"0 to {qubits - 1}, as in {{{qubits - 1}: 1}}."
            )
        if both := sorted(system & set(self.post_select)):
            raise InputError(f"qubit {both[0]} is given both in system and in post_select.")
        if self.system is not None and self.orders == ["little"]:
            raise InputError(
                "system lists the most significant qubit first, so bit order cannot be little. "
                "Leave it out."
            )

    def index_qubits(self, qubits: int) -> int:
        """The system's size, if it has every qubit that is not said to be an ancilla."""
        ancillas = {*(() if self.ancillas is None else self.ancillas), *self.post_select}
        return qubits - len(ancillas) if self.system is None else len(self.system)

    @property
    def orders(self) -> list[str]:
        """The bit orders that it leaves open."""
        both = ["big", "little"]
        return both if self.bit_order is None else [one_of("bit order", self.bit_order, both)]


@dataclass(frozen=True)
class Hints:
    """What an encoding itself tells about its layout.

    Attributes:
        stated: What its file says. No other layout can pass, unless the user states one.
        likely_ancillas: The ancillas to try first. Metadata may be stale, so it binds nothing.
        habit: The bit order that its library usually has, for a failure that suits both.
        discarded: Qubits that are measured and left so. They can neither be read nor post-selected.
    """

    stated: StatedLayout = StatedLayout()
    likely_ancillas: tuple[int, ...] | None = None
    idle: list[int] = field(default_factory=list)
    registers: dict[str, tuple[int, ...]] = field(default_factory=dict)
    discarded: tuple[int, ...] = ()
    habit: str = "big"


class LayoutChoices:
    """The layouts for a target that the user and the file leave open.

    Attributes:
        usual: The layouts that people tend to use, the likeliest first.
        pool: The qubits from which any others may be made, or None if no other is allowed.
    """

    def __init__(self, qubits: int, hints: Hints, target: Target, user: StatedLayout) -> None:
        self._plain = Layout(qubits, (), ends_in_one=user.ends_in_one)
        self._axes, file = target.axes, hints.stated
        self._named = _axis_registers(hints.registers, len(target.axes))
        self._ordering = user if user.bit_order is not None else file
        barred = {*user.post_select, *hints.discarded}
        systems: Sequence[Sequence[int]]
        if user.system is not None:
            systems, source = [tuple(map(int, user.system))], "given"
        elif user.ancillas is not None:
            given = [*user.ancillas, *user.post_select]
            systems, source = _without(given, qubits, hints), "the given ancillas imply"
        elif file.system is not None:
            systems, source = [file.system], "the file states"
        elif file.ancillas is not None:
            systems, source = _without(file.ancillas, qubits, hints), "the file states"
        elif sum(map(len, self._named)) == target.qubits:
            systems, source = [sum(self._named, ())], "the registers' names state"
        else:
            systems, source = list(_usual_systems(qubits, hints, target, barred)), ""
        fitting = [
            system
            for system in dict.fromkeys(map(tuple, systems))
            if len(system) == target.qubits and max(system) < qubits and barred.isdisjoint(system)
        ]
        states_order = user.ancillas is None and file.system is not None and self._ordering is file
        self._plain = replace(self._plain, source=source, states_order=states_order)
        self._named = self._named if file.system is None else []
        self.pool: list[int] | None = None
        if user.system is not None:
            self.usual = [self._given(system) for system in fitting]
            return
        groups = [list(self._in_usual_orders(system)) for system in fitting]
        self.usual = sorted((each for g in groups for each in g), key=_is_split_into_axes)
        if not source:
            self.pool = [qubit for qubit in range(qubits) if qubit not in barred]
        elif fitting and self._ordering.bit_order is None and not self._are_named(fitting[0]):
            self.pool = sorted(fitting[0])

    def layout_of(self, system: tuple[int, ...], idle: Collection[int] = ()) -> Layout | None:
        """The layout with these index qubits from the pool, unless its order is not allowed."""
        rising = tuple(sorted(system))
        for layout in self._in_usual_orders(rising):
            if layout.system == system:
                return replace(layout, was_searched=layout not in self.usual)
        # Axis 0 is the most significant, so axes in the reverse order are a fault and no layout.
        backwards = split_by_axis(rising, self._axes[::-1])[::-1]
        # Idle qubits could as well lie anywhere else.
        is_reversed = system == _joined(backwards, "big") and set(idle).isdisjoint(system)
        if self._ordering.bit_order is not None or is_reversed:
            return None
        return replace(self._plain, system=system, is_unusual=True, was_searched=True)

    def _given(self, system: tuple[int, ...]) -> Layout:
        is_falling = len(system) > 1 and list(system) == sorted(system, reverse=True)
        is_unusual = not is_falling and list(system) != sorted(system)
        order = "little" if is_falling else "big"
        return replace(
            self._plain, system=system, bit_order=order, states_order=True, is_unusual=is_unusual
        )

    def _are_named(self, system: Sequence[int]) -> bool:
        return set(system) <= {qubit for register in self._named for qubit in register}

    def _in_usual_orders(self, system: tuple[int, ...]) -> Iterator[Layout]:
        for order in self._ordering.orders:
            plain = replace(self._plain, bit_order=order)
            if self._are_named(system):
                axes = [[qubit for qubit in each if qubit in system] for each in self._named]
                yield replace(plain, system=_joined(axes, order))
                continue
            plain = replace(plain, guesses_axes=order == "little" and len(self._axes) > 1)
            yield replace(plain, system=_joined([system], order))
            if plain.guesses_axes:  # A register for each axis, each with its lowest bit first.
                yield replace(plain, system=_joined(split_by_axis(system, self._axes), order))


def _is_split_into_axes(layout: Layout) -> bool:
    return layout.guesses_axes and list(layout.system) != sorted(layout.system, reverse=True)


def _without(ancillas: Sequence[int], qubits: int, hints: Hints) -> list[Sequence[int]]:
    """The other qubits, with and without the idle ones."""
    rest = [qubit for qubit in range(qubits) if qubit not in ancillas]
    return [rest, [qubit for qubit in rest if qubit not in hints.idle]]


def _axis_registers(registers: dict[str, tuple[int, ...]], axes: int) -> list[tuple[int, ...]]:
    """The registers that are named for axes, in the axes' order, if there is one for each."""
    named = [
        ((match["letter"].lower(), int(match["number"] or 0)), qubits)
        for name, qubits in registers.items()
        if (match := _AXIS_NAME.fullmatch(name))
    ]
    return [qubits for _, qubits in sorted(named)] if len(named) == axes > 1 else []


def _usual_systems(
    qubits: int, hints: Hints, target: Target, ancillas: Collection[int]
) -> Iterator[Sequence[int]]:
    idle, width = set(hints.idle), target.qubits
    if not (everything := [qubit for qubit in range(qubits) if qubit not in ancillas]):
        return
    used = [qubit for qubit in everything if qubit not in idle] or everything
    start, stop = everything.index(used[0]), everything.index(used[-1]) + 1
    if hints.likely_ancillas is not None:
        yield from _without(hints.likely_ancillas, qubits, hints)
    named = hints.registers.items()
    yield [q for name, register in named if _SYSTEM_NAME.match(name) for q in register]
    yield [q for name, register in named if not _ANCILLA_NAME.match(name) for q in register]
    for pool in (everything, used, everything[:stop], everything[start:]):
        yield pool[len(pool) - width :]
        yield _between_images(pool, target)
        yield pool[:width]
    yield from map(sorted, hints.registers.values())
    for pool in (used, everything[start:stop]):
        yield from (pool[first : first + width] for first in range(len(pool)))
    # An adder's two registers may be interleaved.
    yield from (used[first::2][:width] for first in range(len(used)))


def _between_images(pool: list[int], target: Target) -> list[int]:
    """The paper's order: an image qubit ahead of each walled axis."""
    holds_index = []
    for axis, bits in enumerate(target.axes):
        holds_index += [False] * (axis in target.walled_axes) + [True] * bits
    pairs = zip(pool[::-1], holds_index[::-1], strict=False)
    return sorted(qubit for qubit, is_index in pairs if is_index)


def _joined(registers: Sequence[Sequence[int]], order: str) -> tuple[int, ...]:
    step = -1 if order == "little" else 1
    return tuple(qubit for register in registers for qubit in register[::step])
