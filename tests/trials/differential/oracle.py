"""Says whether a verdict is right, from the libraries' matrices and the manual's tolerances."""

import re
from itertools import permutations

import numpy as np
from scipy.optimize import minimize
from trials.differential.questions import block_of, states

# An exact block must pass within the first of these, in units of the unitary, and must not pass
# beyond the second. The audit's own tolerance lies between them, and depends on its count of gates.
MUST_PASS, MAY_PASS = 5e-12, 1e-9
MAY_PASS_WITH_FEW_DIGITS = 2e-7
MARGIN = 0.99  # A failure is wrong if some scale brings the error below this share of the limit.
HOPELESS = (
    100  # Least squares is within the root of the number of entries, at most 64, of the best.
)


def objection(sample, target, flags, result):
    """Return why the verdict is wrong, or None if it is right."""
    if result.passed:
        return _against_a_pass(sample, target, flags, result)
    for system in allowed_layouts(sample, target, flags):
        block = _common_block(sample, system, flags)
        if block is not None and _least_excess(block, target, flags) < MARGIN:
            inputs = [each[:, states(system, sample.qubits)] for each in sample.operators]
            if _common(inputs, MUST_PASS) is not None:  # Outcomes must agree outside the block too.
                return f"false failure: it passes with system={list(system)}"
    return None


def allowed_layouts(sample, target, flags):
    if "system" in flags:
        return [tuple(flags["system"])]
    barred = {*flags.get("ancillas", ()), *flags.get("post_select", ()), *sample.work}
    pool = [qubit for qubit in range(sample.qubits) if qubit not in barred]
    count = len(pool) if "ancillas" in flags else len(target).bit_length() - 1
    order = flags.get("bit_order")
    return [
        system
        for system in permutations(pool, count)
        if order is None or list(system) == sorted(system, reverse=order == "little")
    ]


def _against_a_pass(sample, target, flags, result):
    system = _printed_layout(sample, result)
    if system not in allowed_layouts(sample, target, flags):
        return f"wrong pass: the flags do not allow system={list(system)}"
    exact = MAY_PASS_WITH_FEW_DIGITS if sample.has_few_digits else MAY_PASS
    if (block := _common_block(sample, system, flags, exact)) is None:
        return "wrong pass: the outcomes leave different blocks"
    phases = [-result.phase]
    if sample.work:  # Each outcome has a phase of its own, and the audit follows one of them.
        overlaps = (np.vdot(block, block_of(each, system, flags)) for each in sample.operators)
        phases = [np.angle(overlap) - result.phase for overlap in overlaps]
    scales = [result.alpha * np.exp(1j * phase) for phase in phases]
    scale = min(scales, key=lambda each: _excess(block, target, flags, each, exact))
    if (excess := _excess(block, target, flags, scale, exact)) > 1 + 1e-4:
        return f"wrong pass: at the printed α and phase it errs by {excess:.3g} times the limit"
    slack = 10 * exact * result.alpha / np.abs(target).max()
    if abs(result.alpha / flags.get("alpha", result.alpha) - 1) > slack:
        return f"wrong pass: the printed α = {result.alpha!r} is not the one that was claimed"
    if flags.get("strict_phase") and abs(result.phase) > slack:
        return f"wrong pass: the printed phase is {result.phase:.3g}"
    epsilon = np.linalg.norm(target - scale * block, 2)
    short = epsilon - result.epsilon
    if (
        short if result.epsilon_is_bound else abs(short)
    ) > 1e-3 * epsilon + MUST_PASS * result.alpha:
        return f"false figure: ε is {epsilon:.6g} at the printed α, and not {result.epsilon:.6g}"
    return None


def _printed_layout(sample, result):
    if listed := re.search(r"index qubits ([\d ]+)", result.layout):
        return tuple(map(int, listed[1].split()))
    system = [qubit for qubit in range(sample.qubits) if qubit not in result.ancillas]
    return tuple(system[:: -1 if result.bit_order == "little" else 1])


def _common_block(sample, system, flags, tolerance=MUST_PASS):
    return _common([block_of(each, system, flags) for each in sample.operators], tolerance)


def _common(matrices, tolerance):
    """The matrix of which all are multiples, with their weights added up, or else None."""
    weights = [np.linalg.norm(matrix) for matrix in matrices]
    if max(weights) < 1e-6:
        return None
    unit = matrices[np.argmax(weights)] / max(weights)
    if any(np.abs(matrix - np.vdot(unit, matrix) * unit).max() > tolerance for matrix in matrices):
        return None
    return unit * np.linalg.norm(weights)


def _excess(block, target, flags, scale, exact):
    """The error of scale·block, as a multiple of what docs/explanation/proof.md allows."""
    difference, alpha = target - scale * block, abs(scale)
    entry, norm = np.abs(difference).max(), np.linalg.norm(difference, 2)
    if "tolerance" not in flags:
        return norm / flags.get("epsilon", exact * alpha)
    allowed = flags["tolerance"] * alpha
    if "alpha" not in flags:
        allowed = min(allowed, np.abs(target).max() / 2)
    in_norm = flags.get("epsilon") or min(16 * allowed, np.linalg.norm(target, 2) / 2)
    return max(entry / allowed, norm / in_norm)


def _least_excess(block, target, flags):
    """The least `_excess` that is found among the α and phases that the flags allow."""
    fitted = np.vdot(block, target) / np.vdot(block, block)
    if abs(fitted) < 1e-6:
        return np.inf
    step = flags.get("tolerance") or flags.get("epsilon", 0) / np.linalg.norm(target, 2)

    def excess(move):
        alpha = flags.get("alpha") or abs(fitted) * np.exp(step * move[0])
        phase = 0 if flags.get("strict_phase") else np.angle(fitted) + step * move[1]
        return _excess(block, target, flags, alpha * np.exp(1j * phase), MUST_PASS)

    start = excess((0, 0))
    if not step or not MARGIN <= start < HOPELESS:
        return start
    options = {"initial_simplex": [(0, 0), (1, 0), (0, 1)], "xatol": 1e-2, "fatol": 1e-3}
    return minimize(excess, (0, 0), method="Nelder-Mead", options=options).fun
