"""What an encoding is held against: a matrix, or a case's finite-difference operator."""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse.linalg import ArpackError, svds

from qverify.arrays import Array, Sparse
from qverify.auditing.subjects import matrix_from
from qverify.classical.register import doubled_case
from qverify.classical.spectrum import largest_moduli
from qverify.classical.stencil import assemble
from qverify.encoding.register import Register
from qverify.encoding.support import require_encodable
from qverify.errors import InputError, located
from qverify.files.matrices import MATRIX_SUFFIXES, read_matrix
from qverify.permutations import identity, qubits_for
from qverify.problem.case import Case
from qverify.problem.casefiles import as_case
from qverify.verification.residuals import probes


@dataclass(frozen=True, eq=False)
class Target:
    matrix: Sparse
    columns: Array  # Those that count: padding and solid cells may hold anything.
    case: Case | None = None
    note: str = ""

    @property
    def qubits(self) -> int:
        return qubits_for(self.matrix.shape[0])

    def norm(self) -> float:
        if self.case is not None:
            return 1.0 if self.note else largest_moduli(self.case)[0]
        if self.qubits <= 10:
            return float(np.linalg.norm(self.matrix.toarray(), 2))
        start = probes(self.matrix.shape[0], 1).ravel()
        try:
            return float(svds(self.matrix, 1, tol=1e-3, v0=start, return_singular_vectors=False)[0])
        except ArpackError:  # It fails on multiples of a unitary, for which any vector will do.
            return float(np.linalg.norm(self.matrix @ start) / np.linalg.norm(start))


def as_targets(given: Any) -> list[Target]:
    """The target; for a case by images, also the doubled grid that W alone acts on."""
    is_path = isinstance(given, str | os.PathLike)
    if isinstance(given, Case) or (is_path and Path(given).suffix.lower() not in MATRIX_SUFFIXES):
        case = as_case(given)
        with located(given if is_path else "target"):
            require_encodable(case)
        return list(_case_targets(case))
    with located(given if is_path else "target"):
        matrix = read_matrix(Path(given))[0] if is_path else matrix_from(given)
        if not matrix.count_nonzero():
            raise InputError("is all zero, so no α can be fitted.")
    return [Target(matrix, np.arange(matrix.shape[0]))]


def case_target(case: Case, note: str = "") -> Target:
    plain = Register.for_case(case, images=False)
    embed = identity(plain.size)[:, plain.cells]
    matrix = (embed @ assemble(case).operator @ embed.T).tocsr()
    return Target(matrix, plain.cells[plain.is_open.ravel()], case, note)


def _case_targets(case: Case) -> Iterator[Target]:
    yield case_target(case)
    register = Register.for_case(case)
    if register.image_qubits and math.prod(register.shape) <= 2**20:
        note = (
            "It is the periodic step on the doubled grid. The walls come from reflections that "
            "it does not include, so they were not checked."
        )
        yield case_target(doubled_case(case), note)
