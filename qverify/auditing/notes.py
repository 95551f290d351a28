"""What an audit says in words, beside its checks."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

from scipy import sparse

from qverify.auditing.blocks.block import Block
from qverify.auditing.blocks.by_diagrams import DiagramBlock
from qverify.auditing.blocks.by_probes import MatrixAction, known_block, probed
from qverify.auditing.blocks.layout import Layout
from qverify.auditing.blocks.norms import iterated_norm, matrix_norm
from qverify.auditing.blocks.target import Target
from qverify.auditing.comparison import Comparison
from qverify.auditing.diagnosis import has_opposite_sign
from qverify.auditing.scales import UndecidedError, at_best_scale
from qverify.core.arrays import UNIT
from qverify.core.bounds import Bounds, rounded_up, to_its_digits
from qverify.core.diagrams.diagram import Diagram
from qverify.core.diagrams.matrix import DiagramMatrix
from qverify.core.diagrams.table import NodeTable
from qverify.core.permutations import identity

WITHOUT_REFLECTIONS = (
    "It is the periodic step on the doubled grid. The walls come from reflections that it does "
    "not include, so they were not checked."
)


def figure_notes(comparison: Comparison, relative: float | None) -> Iterator[str]:
    """Sentences on α, ε and the phase. `relative` is ε/‖T − I‖₂, if that is known."""
    tolerances, fit, holds = comparison.tolerances, comparison.judged, comparison.block_holds
    epsilon, target = comparison.epsilon, comparison.target
    # The subtraction itself rounds. An ε that is not well above its doubt has no digits to show.
    doubt = epsilon.doubt + 8 * UNIT * fit.largest
    is_known = epsilon.value is not None and doubt < epsilon.value / 20
    # α gets the digits that it takes for ε to hold at the α that is printed.
    digits = math.ceil(4 - math.log10(epsilon.figure / fit.largest)) if is_known else 0
    alpha = f"{'α =' if holds else 'It is shown at α ='} {fit.alpha:.{min(max(9, digits), 16)}g}"
    if norm := target.quick_norm:
        ratio = to_its_digits(fit.alpha / norm, fit.alpha * target.norm.doubt / norm**2, 6)
        times = "" if ratio == "1" else f"{ratio} times "
        about = "about " if target.norm.doubt > 1e-6 * norm else ""
        yield f"{alpha}, which is {about}{times}the target's norm ‖T‖₂."
    else:
        yield f"{alpha}. The target's norm ‖T‖₂ is left out at this size."
    if is_known:
        figure = f"= {to_its_digits(epsilon.figure, doubt, 3)}"
        figure += "" if relative is None else f", which is {relative:.2g} times ‖T − I‖₂"
    elif math.isinf(epsilon.figure):
        figure = f"is at least about {epsilon.bounds.lower:.2g}"
    else:
        figure = f"≤ {rounded_up(epsilon.figure + (0 if epsilon.value is None else doubt))}"
    yield f"ε = ‖T − α·block‖₂ {figure}."
    if (alpha_used := _alpha_at_which_no_gates_pass(comparison)) is not None:
        yield (
            f"WARNING: doing nothing would pass too. At α = {alpha_used:.6g}, a circuit with no "
            "gates is within the error that is allowed."
        )
    if not holds and abs(fit.phase) > 1e-9:
        yield f"A global phase of {fit.phase:.6g} rad was taken out."
    elif abs(fit.phase) > tolerances.alpha_and_phase(comparison.fitted):
        sign = " That is the opposite sign." if has_opposite_sign(comparison) else ""
        yield f"The block has a global phase of {fit.phase:.6g} rad.{sign}"
    is_rough = fit.residual > tolerances.arithmetic * fit.alpha
    if holds and is_rough and not tolerances.claim.is_approximate:
        yield (
            "Its numbers were saved with about ten digits, so an entry may be off by "
            f"{tolerances.rounding:.1e}."
        )


def relative_to_step(comparison: Comparison) -> float | None:
    """ε/‖T − I‖₂ for a time step, where both are known."""
    target, epsilon = comparison.target, comparison.epsilon.value
    if not (target.is_time_step and target.has_action) or epsilon is None:
        return None
    counted = identity(target.height)[:, target.columns]
    if comparison.block.method == "probes":
        columns = sparse.linalg.aslinearoperator(counted)
        change = target.as_operator() @ columns - columns
        norm = iterated_norm(change, Bounds(0, math.inf), math.inf)[0].value
    else:
        norm = matrix_norm(sparse.csr_array(target.matrix[:, target.columns] - counted))[0].value
    return epsilon / norm if norm else None


def conditions(comparison: Comparison, layout: Layout) -> Iterator[str]:
    """The clauses that qualify a pass."""
    target = comparison.target
    if target.lacks_reflections:
        yield "ONLY between reflections, which the circuit does not include"
    if layout.was_searched:
        qubits = " ".join(map(str, layout.system))
        yield f"ONLY with the index qubits in the order {qubits}, which the search chose"
    if layout.guesses_axes and comparison.block_holds:
        exchanged = target.with_axes_reversed()
        other = replace(
            comparison, target=exchanged, fitted=comparison.block.fit(exchanged), chosen=None
        )
        # Registers of unequal sizes could have been split at another qubit.
        if target.axes != target.axes[::-1] or not other.block_holds:
            yield f"ONLY with {layout.axes_in_words(target.axes)}, which the search chose"


def _alpha_at_which_no_gates_pass(comparison: Comparison) -> float | None:
    """The α of this audit, or an empty circuit's own, if that circuit would pass there."""
    target, tolerances, claim = (
        comparison.target,
        comparison.tolerances,
        comparison.tolerances.claim,
    )
    moved_to = [abs(value) for row, value in target.column(0).items() if row]
    moved = max(moved_to, default=0.0) if claim.epsilon is None else math.hypot(*moved_to)
    if moved > (claim.epsilon or tolerances.entry(comparison.judged)) and claim.tolerance is None:
        return None
    nothing = _identity(target, comparison.block.method == "probes")
    empty = Comparison(tolerances, target, nothing, nothing.fit(target), is_shown=False)
    attempts = [empty]
    with suppress(UndecidedError):
        attempts.append(at_best_scale(empty))
    if comparison.judged.scale:
        attempts.append(empty.at_scale(abs(comparison.judged.scale)))
    passing = (each for each in attempts if not each.has_failed and each.block_holds)
    return next((each.judged.alpha for each in passing), None)


def _identity(target: Target, by_probes: bool) -> Block:
    if target.is_best_as_diagram:
        whole = DiagramMatrix(Diagram(NodeTable()), range(target.qubits))
        return DiagramBlock(whole, target, Bounds(), Bounds())
    matrix = identity(2**target.qubits)
    return probed(MatrixAction(matrix), target) if by_probes else known_block(matrix, target)
