"""An encoding whose block is read in another way: with ancillas at 1, or by its real part."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

from qverify.auditing.blocks.block import Block
from qverify.auditing.blocks.images import Image
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.target import Target
from qverify.auditing.layouts import Hints
from qverify.auditing.subjects import Subject
from qverify.core.errors import InputError

_REAL_PART = (
    "Only the block's real part was held against the target. One more ancilla, which averages "
    "the block with its conjugate, would make that a block; any p here is that circuit's."
)


@dataclass(frozen=True, eq=False)
class RealPart:
    """A `Subject` of whose block only the real part counts."""

    whole: Subject

    def __post_init__(self) -> None:
        if self.whole.measures:
            raise InputError(
                "real_part is asked for, but the circuit measures a qubit. Its block is then fixed "
                "only up to a phase, so it has no real part."
            )

    @property
    def qubits(self) -> int:
        return self.whole.qubits

    @property
    def gates(self) -> int:
        return self.whole.gates

    @property
    def measures(self) -> bool:
        return False

    @property
    def hints(self) -> Hints:
        return self.whole.hints

    @property
    def idle(self) -> list[int]:
        return self.whole.idle

    @property
    def notes(self) -> tuple[str, ...]:
        return (_REAL_PART, *self.whole.notes)

    @property
    def rounding(self) -> float:
        return self.whole.rounding

    @property
    def entries_per_row(self) -> int:
        return self.whole.entries_per_row

    def unitarity(self) -> tuple[float, float, str]:
        return self.whole.unitarity()

    def flipped(self, qubits: Iterable[int]) -> Subject:
        return RealPart(self.whole.flipped(qubits))

    def images(
        self, starts: Sequence[int], *, if_cheap: bool = False, within: Sequence[int] = ()
    ) -> list[Image | None]:
        def real(image: Image) -> Image:
            return image._replace(amplitude=lambda state: image.amplitude(state).real)

        return [
            image and real(image)
            for image in self.whole.images(starts, if_cheap=if_cheap, within=within)
        ]

    def blocks(self, layout: Layout, target: Target, effort: float) -> Iterator[Block]:
        return (block.real_part() for block in self.whole.blocks(layout, target, effort))
