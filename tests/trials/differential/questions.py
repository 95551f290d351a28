"""Draws a target and flags for a sample. Whether they should pass is left to the oracle."""

import numpy as np

FAULTS = ("entry", "sign", "transposed", "alpha", "phase", "layout", "noise")


def states(system, qubits, ones=()):
    """The basis state of each index, with the other qubits at 0 or, if in `ones`, at 1."""
    found = np.array([sum(1 << (qubits - 1 - qubit) for qubit in ones)])
    for qubit in reversed(system):
        found = np.concatenate([found, found | 1 << (qubits - 1 - qubit)])
    return found


def block_of(operator, system, flags):
    qubits = len(operator).bit_length() - 1
    ones = [qubit for qubit, value in flags.get("post_select", {}).items() if value]
    rows, columns = states(system, qubits, ones), states(system, qubits)
    block = operator[np.ix_(rows[flags.get("rows", ...)], columns[flags.get("columns", ...)])]
    return block.real if flags.get("real_part") else block


def random_question(draw, sample):
    """Return a target and the flags of an audit, or None if the block that was drawn is empty."""
    system, flags = _random_layout(draw, sample)
    block = block_of(sample.operators[0], system, flags) * len(sample.operators) ** 0.5
    if np.abs(block).max() < 0.05:
        return None
    noise = np.random.default_rng(draw.getrandbits(32))
    alpha = draw.choice([1, 1, 2, 0.5, 7.5, 1000])
    target = alpha * np.where(np.abs(block) < 1e-14, 0, block).astype(complex)
    if draw.random() < 0.5:
        flags["alpha"] = alpha
    if not sample.work and draw.random() < 0.3:  # A measurement leaves the phase open.
        flags["strict_phase"] = True
    elif not flags.get("real_part") and draw.random() < 0.5:
        target *= np.exp(1j * draw.uniform(-3, 3))
    fault = draw.choice(FAULTS) if draw.random() < 0.4 else None
    size = 10 ** draw.uniform(-5, -1)
    place = tuple(draw.randrange(length) for length in target.shape)
    if fault == "entry":
        target[place] += alpha * size
    elif fault == "sign":
        target[place[0]] *= -1
    elif fault == "transposed" and len(set(target.shape)) == 1:
        target = target.T
    elif fault == "alpha":
        target *= 1 + size
    elif fault == "phase":
        target *= np.exp(1j * size)
    elif fault == "layout":
        other = draw.sample(system, len(system))
        target = alpha * block_of(sample.operators[0], other, flags)
    elif fault == "noise":
        target += alpha * size * noise.normal(size=target.shape)
    if np.abs(target).max() < 0.01 * alpha:
        return None
    if draw.random() < 0.4:
        target = _approximate(draw, noise, target, alpha, flags)
    return target, flags


def _random_layout(draw, sample):
    """Return the index qubits that are planted, and flags that allow them."""
    free = [qubit for qubit in range(sample.qubits) if qubit not in sample.work]
    told = draw.choice(["system", "system", "ancillas", "ancillas", "nothing", "nothing"])
    count = draw.randint(1, len(free) if told == "system" else min(3, len(free)))
    first = draw.randint(0, len(free) - count)
    system = (
        sorted(draw.sample(free, count)) if draw.random() < 0.3 else free[first : first + count]
    )
    order = draw.choice(["big", "big", "little", "little", None])
    system = draw.sample(system, count) if order is None else system[:: 1 if order == "big" else -1]
    flags = {}
    if told == "system":
        flags["system"] = system
    elif order and draw.random() < 0.4:
        flags["bit_order"] = order
    if told == "ancillas":
        flags["ancillas"] = [qubit for qubit in range(sample.qubits) if qubit not in system]
    if (others := [qubit for qubit in free if qubit not in system]) and draw.random() < 0.25:
        flags["post_select"] = {draw.choice(others): draw.choice([0, 1, 1])}
    if not sample.work and draw.random() < 0.15:
        flags["real_part"] = True
    if told != "nothing" and draw.random() < 0.2:
        for name in ("rows", "columns"):
            flags[name] = draw.sample(range(2**count), draw.randint(2, 2**count))
    return system, flags


def _approximate(draw, noise, target, alpha, flags):
    """Move the target, and allow about as much, so that the best α and phase decide the verdict."""
    error = noise.normal(size=target.shape) * (noise.random(target.shape) < draw.choice([0.2, 1]))
    error[0, 0] += 1
    error = error * np.abs(target).max() * 10 ** draw.uniform(-6, -1.5) / np.linalg.norm(error, 2)
    for name in draw.choice([["tolerance"], ["epsilon"], ["epsilon"], ["tolerance", "epsilon"]]):
        size = np.linalg.norm(error, 2) if name == "epsilon" else np.abs(error).max() / alpha
        flags[name] = float(size * draw.choice([0.3, 0.8, 0.95, 1.05, 1.05, 3]))
    return target + error
