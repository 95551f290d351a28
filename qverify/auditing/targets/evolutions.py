"""A circuit for many steps at once: which of its errors are the algorithm's, and which are not."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.fit import Fit, Operator, Prediction
from qverify.auditing.blocks.norms import Norm
from qverify.auditing.blocks.outcomes import relative_l2_error
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.cases import CaseTarget
from qverify.auditing.targets.series import Exponential, Power
from qverify.auditing.targets.series_target import SeriesTarget
from qverify.classical.referee import referee_of
from qverify.classical.stencil import final_field
from qverify.core.arrays import Array
from qverify.problem.case import Case
from qverify.problem.files.results import Record

_MOST_STEPS = 100_000  # For the comparisons that take time in proportion.
_MOST_WORK = 2**32  # Steps times cells.
_PHRASES = {
    "algorithm_error": "the algorithm errs by",
    "time_step_error": "explicit time steps would by",
    "grid_error": "the grid does by",
}


class EvolutionTarget(SeriesTarget):
    """N steps of a case at once: A^N, or its limit exp(N(A − I)) if `continuous`."""

    is_time_step = True

    def __init__(self, step: CaseTarget, steps: int, continuous: bool) -> None:
        super().__init__(step, Exponential(steps, shift=1) if continuous else Power(steps))
        self._step = step
        self._steps = steps
        self._continuous = continuous

    @property
    def inputs(self) -> Record:
        return {**self._step.inputs, "steps": self._steps, "continuous": self._continuous}

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        if self._steps > 1 or self._continuous:
            return super().mistakes(block)
        return self._step.mistakes(block)

    def description(self) -> Prediction:
        return Prediction()

    def predict(self, block: Operator, fit: Fit, epsilon: Norm, holds: bool) -> Prediction:
        case = self._step.case
        if self.lacks_reflections or not self.has_action or not case.start.any():
            return Prediction()
        state = np.zeros(2**self.qubits)
        state[self.cells] = case.start_vector
        wanted = self.apply(state)
        found = block.apply(state) if fit.scale else None
        values = dict.fromkeys([*_PHRASES, "p_success"]) | self._method_errors(wanted[self.cells])
        if found is not None:
            values["algorithm_error"] = relative_l2_error(found / fit.scale, wanted)
            values["p_success"] = float(np.linalg.norm(found) / np.linalg.norm(state)) ** 2
        known = [f"{text} {values[k]:.3g}" for k, text in _PHRASES.items() if values[k] is not None]
        note = f"On the case's start, relative to the field: {'; '.join(known)}."
        if found is not None:
            note += f" It succeeds with p = {values['p_success']:.6g}."
        return Prediction(values, [note] if known else [])

    def _method_errors(self, wanted: Array) -> dict[str, float | None]:
        """A^N against exp(N(A − I)), and that against the PDE."""
        case, steps = self._step.case, self._steps
        if steps > _MOST_STEPS or steps * wanted.size > _MOST_WORK:
            return {}
        start, operator = case.start_vector, referee_of(case).stencil.operator
        stepped = smooth = wanted
        if self._continuous:
            with np.errstate(over="ignore", invalid="ignore"):
                stepped = final_field(operator, start, steps)
        else:
            change = operator - sparse.eye_array(start.size)
            smooth = sparse.linalg.expm_multiply(steps * change, start)
        exact = _solution_on_a_ring(case, steps) if isinstance(case, Case) else None
        grid = None if exact is None else relative_l2_error(smooth, exact)
        return {"time_step_error": relative_l2_error(stepped, smooth), "grid_error": grid}


def _solution_on_a_ring(case: Case, steps: int) -> Array | None:
    """Return the PDE's solution by Fourier series, or None unless all is periodic and constant."""
    if any(case.boundaries) or not case.is_separable:
        return None
    rate: Array = np.zeros((), dtype=complex)
    for cells, courant in zip(case.points, case.courant, strict=True):
        angle = 2 * np.pi * np.fft.fftfreq(cells)
        rate = np.add.outer(rate, -case.r * angle**2 - 1j * courant * angle)
    return np.fft.ifftn(np.fft.fftn(case.start) * np.exp(steps * rate)).real.ravel()
