"""The target that comes from a case with its own matrix."""

from collections.abc import Iterator
from functools import cached_property

from qverify.auditing.blocks.fit import Fit, Operator, Prediction
from qverify.auditing.blocks.norms import Norm
from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.success import success_probability
from qverify.classical.referee import referee_of
from qverify.core.arrays import Sparse
from qverify.problem.files.results import Record
from qverify.problem.matrix_case import MatrixCase


class OwnStepTarget(Target):
    """The step as the register has it, √Ω·A/√Ω. The columns of the padding do not count."""

    is_time_step = True

    def __init__(self, case: MatrixCase) -> None:
        self.case = case
        self.points = (case.rows,)

    def __repr__(self) -> str:
        return f"the step of {self.case.name}"

    @property
    def inputs(self) -> Record:
        return {"target": self.case.inputs}

    @cached_property
    def matrix(self) -> Sparse:
        return self.padded(referee_of(self.case).stencil.operator)

    def mistakes(self, block: Operator) -> Iterator[tuple[str, Target]]:
        if self.case.volumes is not None:
            text = (
                "It encodes A itself, but with volumes Ω the register holds √Ω·φ and needs √Ω·A/√Ω"
            )
            yield text, OwnStepTarget(self.case.replace(volumes=None))
        yield from super().mistakes(block)

    def predict(self, block: Operator, fit: Fit, epsilon: Norm, holds: bool) -> Prediction:
        if not holds:
            return Prediction()
        case, matrix = self.case, block.matrix
        return success_probability(case, matrix, fit, epsilon.figure, on_doubled_grid=False)
