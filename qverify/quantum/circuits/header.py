"""The comment at the top of an exported file: its α and its layout."""

import re

from qverify.quantum.encoding.step import QubitLayout

ONE_STEP = "One time step, reflections included"
_STATED_ANCILLAS = re.compile(r"qverify post-selects:((?: \d{1,4})+)")
_STATED_AXIS = re.compile(r"axis \d+, \d+ cells: .*index qubits (\d{1,4}) to (\d{1,4})")


def header_lines(layout: QubitLayout, alpha: float, what: str = ONE_STEP) -> list[str]:
    """Return the comment lines that say what an exported file holds, and on which qubits."""
    register, ancillas = layout.field, layout.ancillas
    lines = [
        f"{what}. Qubit 0 is the most significant.",
        f"alpha = {alpha!r}",
        f"ancillas: qubits 0 to {ancillas - 1}",
    ]
    for axis, parity in enumerate(register.parities):
        qubits = [ancillas + qubit for qubit in register.axis_qubits(axis)]
        image = f"image qubit {qubits.pop(0)}, " if parity else ""
        cells = register.points[axis]
        lines.append(f"axis {axis}, {cells} cells: {image}index qubits {qubits[0]} to {qubits[-1]}")
    zeros = [*range(ancillas), *(ancillas + qubit for qubit in register.image_qubits)]
    if work := range(ancillas + register.qubits, layout.qubits):
        lines.append(f"work qubits, 0 before and after: {work[0]} to {work[-1]}")
    return [*lines, "qverify post-selects: " + " ".join(map(str, [*zeros, *work]))]


def stated_ancillas(header: str) -> tuple[int, ...] | None:
    """The qubits that an exported file says to post-select."""
    match = _STATED_ANCILLAS.search(header)
    return tuple(map(int, match[1].split())) if match else None


def stated_system(header: str) -> tuple[int, ...] | None:
    """The index qubits that an exported file names, the most significant first."""
    ranges = [range(int(first), int(last) + 1) for first, last in _STATED_AXIS.findall(header)]
    system = tuple(qubit for axis in ranges for qubit in axis)
    return system if system and _STATED_ANCILLAS.search(header) else None
