"""Recognises Qiskit's syntheses of gates with many controls, in a flat list of gates.

No decision diagram follows most of them. A run of gates is replaced by the one gate that it stands
for only if it equals, gate for gate, what the installed Qiskit synthesises, and only once that
synthesis has been examined at that size. Names play no part.
"""

import cmath
import math
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from itertools import count
from typing import Any

import numpy as np

from qverify.auditing.readers.synthesis_proofs import Finding, examined
from qverify.core.arrays import UNIT
from qverify.core.gates import PAULI_X, Gate, GateList, phase_gate

_FEWEST_CONTROLS = 6  # With fewer, a diagram follows any synthesis.
_SAMPLED_GATES = 24  # Of a synthesis, which are looked for before all of it is compared.
_SAME_GATE = 1e-9  # Gates within this match. Their distance is counted as an error.
_GATE_ERROR = 8 * UNIT  # How far a synthesis's own angles may be off.
_WITH_CLEAN_QUBITS = ("1_clean_b95", "1_clean_kg24", "2_clean_kg24", "n_clean_m15")
_WITH_DIRTY_QUBITS = ("1_dirty_kg24", "2_dirty_kg24", "n_dirty_i15", "n_dirty_m15")
_WITHOUT_WORK_QUBITS = ("noaux_hp24", "noaux_sp22", "noaux_v24")


@dataclass(frozen=True, eq=False)
class _Synthesis:
    """A family of circuits, whose qubits are the controls, the target and then any work qubits.

    `build` takes the number of controls and, for a phase gate, its angle.
    """

    name: str
    build: Callable[..., Any]
    has_angle: bool = False
    needs_clean_qubits: bool = False

    def circuit(self, controls: int, angle: float = 1.0) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            return self.build(controls, angle) if self.has_angle else self.build(controls)

    def meaning(self, controls: int, angle: float, qubits: int) -> Gate:
        """The gate that it should make."""
        matrix = np.diag([1, cmath.exp(1j * angle)]) if self.has_angle else PAULI_X
        return Gate(
            matrix,
            (controls,),
            tuple((qubit, 1) for qubit in range(controls)),
            needs_zero=tuple(range(controls + 1, qubits)) if self.needs_clean_qubits else (),
        )

    def order(self, controls: int, qubits: int) -> list[int]:
        """An order of its qubits in which the diagrams of a proof stay small."""
        order = list(reversed(range(qubits)))
        if self.name.endswith("hp24"):  # This synthesis adds half of its controls to the rest.
            half = (controls + 1) // 2
            order.sort(
                key=lambda q: -half if q in (0, half, controls - 1, controls) else -(q % half)
            )
        return order


def with_syntheses_recognised(circuit: GateList) -> GateList | None:
    """The same circuit with each known synthesis as one gate, or None if it has none."""
    gates = circuit.gates
    sites = sorted(_possible_sites(gates, circuit.qubits), key=lambda site: (site[0], -site[1]))
    shorter: list[Gate] = []
    findings: dict[str, dict[tuple[int, float], Finding]] = {}
    done = 0
    for start, length, synthesis, controls in sites:
        run = gates[start : start + length] if start >= done else []
        angle = 2 * cmath.phase(run[0].matrix.flat[-1]) if run and synthesis.has_angle else math.pi
        if run and (replacement := _replacement(run, synthesis, controls, angle)):
            shorter += gates[done:start] + replacement
            done = start + length
            finding = _finding(synthesis, controls, angle)
            findings.setdefault(synthesis.name, {})[controls, angle] = finding
    if not findings:
        return None
    notes, assumptions = [], []
    for name, found in sorted(findings.items()):
        by_size = [(controls, found[controls, angle]) for controls, angle in sorted(found)]
        notes.append(f"Runs of its gates equal Qiskit's {name}.")
        if proved := [k for k, each in by_size if each.is_proved]:
            notes[-1] += f" That synthesis was proved right for {_sizes(proved)}."
        if wrong := [(k, each.wrong_on) for k, each in by_size if each.wrong_on is not None]:
            notes.append(
                f"Qiskit's {name} is WRONG for {_sizes(k for k, _ in wrong)}, which the verdict "
                f"takes into account. With {wrong[0][0]} controls, it errs on the basis state "
                f"{wrong[0][1]} of its own qubits, in Qiskit's bit order."
            )
        if tried := {k: each for k, each in by_size if each.tried}:
            is_clean = any(each.gates[0].needs_zero for each in tried.values())
            assumptions.append(
                f"Qiskit's {name} is right for {_sizes(tried)}"
                f"{' and clean work qubits' if is_clean else ''}, where it was tried on at least "
                f"{min(each.tried for each in tried.values())} basis states but not proved"
            )
            notes.append(f"This result assumes that {assumptions[-1]}.")
    assumed = (*circuit.assumptions, *assumptions)
    return replace(circuit, gates=shorter + gates[done:], notes=tuple(notes), assumptions=assumed)


def _sizes(controls: Iterable[int]) -> str:
    sizes = np.unique(list(controls))
    runs = np.split(sizes, np.flatnonzero(np.diff(sizes) > 1) + 1)
    return ", ".join(f"{r[0]} to {r[-1]}" if r.size > 1 else f"{r[0]}" for r in runs) + " controls"


@cache
def _known() -> list[_Synthesis]:
    from qiskit import synthesis
    from qiskit.circuit.library import MCPhaseGate

    known = [
        _Synthesis(name, build, needs_clean_qubits=kind in _WITH_CLEAN_QUBITS)
        for kind in (*_WITH_CLEAN_QUBITS, *_WITH_DIRTY_QUBITS, *_WITHOUT_WORK_QUBITS)
        if (build := getattr(synthesis, name := f"synth_mcx_{kind}", None))
    ]
    known.append(_Synthesis("MCPhaseGate", lambda k, a: MCPhaseGate(a, k).definition, True))
    return known


def _shape(gate: Gate) -> int:
    """A number that equal gates share, whatever their qubits and angles."""
    is_diagonal = len(gate.targets) == 1 and not gate.matrix.flat[1]
    kind = 0 if gate.matrix is PAULI_X else 1 + is_diagonal
    return kind + 4 * (len(gate.targets) + 16 * len(gate.controls))


def _possible_sites(gates: list[Gate], qubits: int) -> Iterator[tuple[int, int, _Synthesis, int]]:
    """Where a sample of a synthesis's gates fits: the start, the length, and which it is."""
    shapes = np.array([_shape(gate) for gate in gates])
    for synthesis in _known():
        for controls in count(_FEWEST_CONTROLS):
            width, length, sample = _outline(synthesis, controls)
            if width > qubits or length > len(gates):
                break
            if not sample:
                continue
            starts = np.flatnonzero(shapes[: len(gates) - length + 1] == _shape(sample[0]))
            for offset, gate in sample.items():
                starts = starts[shapes[starts + offset] == _shape(gate)]
            for start in starts.tolist():
                names: dict[int, int] = {}
                if all(_has_same_qubits(gates[start + k], g, names) for k, g in sample.items()):
                    yield start, length, synthesis, controls


@cache
def _outline(synthesis: _Synthesis, controls: int) -> tuple[int, int, dict[int, Gate]]:
    """A synthesis's numbers of qubits and of gates, and some of its gates by their places."""
    circuit = synthesis.circuit(controls)
    places = np.linspace(0, len(circuit) - 1, _SAMPLED_GATES).astype(int).tolist()
    some = circuit.copy_empty_like()
    for place in places:
        some.append(circuit.data[place])
    gates = _gates_of(some)
    # Places in the circuit are places in its list of gates only if all of its gates are plain.
    sample = dict(zip(places, gates, strict=True)) if len(gates) == len(places) else {}
    return circuit.num_qubits, len(circuit), sample


def _gates_of(circuit: Any) -> list[Gate]:
    """A circuit's gates, without its global phase."""
    from qverify.auditing.readers.qiskit.circuits import gate_list

    return [gate for gate in gate_list(circuit).gates if gate.targets]


@lru_cache(maxsize=1)
def _built(synthesis: _Synthesis, controls: int, angle: float) -> tuple[list[Gate], int, float]:
    """A synthesis's gates, its number of qubits and its global phase."""
    circuit = synthesis.circuit(controls, angle)
    return _gates_of(circuit), circuit.num_qubits, float(circuit.global_phase)


@lru_cache(maxsize=4096)  # A phase gate has an entry for each angle.
def _finding(synthesis: _Synthesis, controls: int, angle: float) -> Finding:
    """Libraries do ship syntheses that are right when small and wrong when large."""
    gates, qubits, phase = _built(synthesis, controls, angle)
    if phase:
        gates = [*gates, Gate(cmath.exp(1j * phase) * np.eye(2), (0,))]
    meaning = synthesis.meaning(controls, angle, qubits)
    order, work = synthesis.order(controls, qubits), tuple(range(controls + 1, qubits))
    finding = examined(gates, meaning, angle, order)
    if finding.gates or meaning.needs_zero == work:
        return finding
    # A synthesis that is wrong may still be right where the qubits that it borrows are 0.
    if_clean = examined(gates, meaning._replace(needs_zero=work), angle, order)
    return finding if finding.wrong_on is None else replace(if_clean, wrong_on=finding.wrong_on)


def _replacement(
    run: list[Gate], synthesis: _Synthesis, controls: int, angle: float
) -> list[Gate] | None:
    """What stands for these gates, if they are that synthesis on some distinct qubits."""
    wanted, _, phase = _built(synthesis, controls, angle)
    if len(wanted) != len(run):
        return None
    qubits: dict[int, int] = {}
    distances: dict[tuple[int, int], float] = {}
    error = len(run) * _GATE_ERROR
    for given, gate in zip(run, wanted, strict=True):
        pair = id(given.matrix), id(gate.matrix)
        if pair not in distances:
            is_alike = given.matrix.shape == gate.matrix.shape
            distances[pair] = float(np.linalg.norm(given.matrix - gate.matrix)) if is_alike else 1.0
        is_plain = not (given.selects or given.ends_record or given.error)
        if not (
            is_plain and distances[pair] <= _SAME_GATE and _has_same_qubits(given, gate, qubits)
        ):
            return None
        error += distances[pair]
    if len(set(qubits.values())) < len(qubits) or not set(range(controls + 1)) <= qubits.keys():
        return None
    if not (finding := _finding(synthesis, controls, angle)).gates:
        return run
    first, *others = (
        gate._replace(needs_zero=tuple(q for q in gate.needs_zero if q in qubits)).renumbered(
            qubits
        )
        for gate in finding.gates
    )
    rest = (gate._replace(parts=0) for gate in (*others, phase_gate(-phase)))
    return [first._replace(parts=len(run), error=error + finding.error), *rest]


def _has_same_qubits(given: Gate, wanted: Gate, qubits: dict[int, int]) -> bool:
    """Whether the gates agree under a renaming of the qubits, which is extended as needed."""
    if len(given.controls) != len(wanted.controls):
        return False
    for (qubit, value), (original, wanted_value) in zip(
        given.controls, wanted.controls, strict=True
    ):
        if value != wanted_value or qubits.setdefault(original, qubit) != qubit:
            return False
    pairs = zip(given.targets, wanted.targets, strict=True)
    return all(qubits.setdefault(original, qubit) == qubit for qubit, original in pairs)
