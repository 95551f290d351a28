"""A noisy step as a random choice: one ancilla branch, and one Kraus operator per qubit.

The choices do not depend on the state. Each operator is divided by the root of its probability, so
the mean of |ψ⟩⟨ψ| over unnormalised trajectories is the exact, unnormalised ρ. The step that makes
the likeliest choice everywhere is the no-jump step, which runs on the kernel. Any other choice is a
jump.
"""

import math
from collections.abc import Sequence
from functools import reduce

import numpy as np

from qverify.analysis.noise.engines.channels import weighted_branches
from qverify.analysis.noise.engines.model import NoiseProblem
from qverify.core.arrays import Array, squared_norm
from qverify.core.permutations import qubits_for
from qverify.quantum.simulation.engines import NO_CELLS, Engine, kernel_if_possible


class Unravelling:
    """A noisy step, written as independent random choices at a number of sites.

    Site 0 is the ancillas, whose choices are branches. The other sites are the field qubits,
    whose choices are the channel's Kraus operators. `probabilities` has an array for each site,
    with the likeliest choice first.
    """

    def __init__(self, problem: NoiseProblem) -> None:
        self.problem, self.sector = problem, problem.sector
        channel, encoding = problem.channel, problem.encoding
        self._qubits = qubits_for(encoding.parts.size)
        kraus = channel.kraus if channel.on_working_qubits else (np.eye(2),)
        probabilities = np.array([squared_norm(k) / 2 for k in kraus])
        self.kraus = [k / math.sqrt(p) for k, p in zip(kraus, probabilities, strict=True)]
        first = self.kraus[0]
        self._no_jump_is_identity = np.array_equal(first, first[0, 0] * np.eye(2))

        # If no run can pass, one branch of zeros stands in for the missing ones.
        found = weighted_branches(encoding, channel) or {0: (1.0, 0 * encoding.block)}
        keys = sorted(found, key=lambda key: -found[key][0])
        self._no_jump_is_success = keys[0] == encoding.success
        self._branches = [found[key][1] for key in keys]
        weights = np.array([found[key][0] for key in keys])
        self.log_gain = math.log(weights.sum())  # Per step, as the weights need not sum to 1.

        of_a_qubit = probabilities / probabilities.sum()
        self.probabilities = [weights / weights.sum(), *[of_a_qubit] * self._qubits]
        self.is_real = not any(map(np.iscomplexobj, self.kraus + self._branches))

    def step(self, states: Array, choices: Sequence[int] | None = None) -> Array:
        """Apply one step to a state, or to each column. Without `choices`, no site jumps."""
        branch, *operators = choices or [0] * len(self.probabilities)
        shape, states = states.shape, self._branches[branch] @ states
        for qubit, choice in enumerate(operators):
            if choice or not self._no_jump_is_identity:
                (a, b), (c, d) = self.kraus[choice]
                low, high = states.reshape(2**qubit, 2, -1).swapaxes(0, 1)
                states = np.stack([a * low + b * high, c * low + d * high], axis=1).reshape(shape)
        return states - self.sector.outside(states) if self.problem.projects else states

    def no_jump_engine(self) -> Engine:
        """Return an engine for no-jump steps: the compiled kernel, if that can take them."""
        parts = self.problem.encoding.parts
        no_jump = self.kraus[0]
        is_diagonal = no_jump[0, 1] == no_jump[1, 0] == 0
        if not (self.is_real and is_diagonal and self._no_jump_is_success):
            return _PlainEngine(self, parts.size)
        damping = None
        if not self._no_jump_is_identity:
            damping = reduce(np.multiply.outer, [np.diag(no_jump)] * self._qubits).ravel()
            if self.problem.symmetry_check:
                damping = self.sector.average(damping)
        kernel = kernel_if_possible(parts, kept_only=True, damping=damping)
        return kernel or _PlainEngine(self, parts.size)


class _PlainEngine:
    """Takes no-jump steps for the channels and encodings that the kernel cannot take."""

    name = "sparse"

    def __init__(self, unravelling: Unravelling, size: int) -> None:
        self._unravelling, self.state = unravelling, np.zeros(size, dtype=complex)

    def advance(self, steps: int, floor: float, cells: Array = NO_CELLS) -> tuple[Array, Array]:
        self.state[:] = self._unravelling.step(self.state)
        return np.array([[squared_norm(self.state)]]), self.state[None, cells]
