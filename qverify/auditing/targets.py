"""What an encoding is held against: a matrix, or a case's finite-difference operator."""

import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qverify import limits
from qverify.arrays import Array, Sparse
from qverify.classical.diagram import has_diagram, stencil_diagram
from qverify.classical.evolution import evolution
from qverify.classical.register import doubled_case, mirrored_axes
from qverify.classical.stencil import assemble
from qverify.diagrams.matrix import MatrixDiagram
from qverify.encoding.register import Register
from qverify.encoding.step import why_not_images
from qverify.errors import InputError, located, shown, unknown
from qverify.files.matrices import (
    MATRIX_SUFFIXES,
    TABLE_SUFFIXES,
    as_matrix,
    read_matrix,
    suffix_of,
)
from qverify.files.text import read_text
from qverify.permutations import identity, qubits_for
from qverify.problem.case import Case
from qverify.problem.casefiles import read_case

_A_CASES_KEY = re.compile(r"""^\s*["']?points["']?\s*=""", re.M | re.I)


@dataclass(frozen=True, eq=False)
class Target:
    """Either `corner` or `case` is given."""

    corner: Sparse | None = None  # The block's top-left corner.
    case: Case | None = None
    steps: int | None = None  # Of a whole evolution.
    continuous: bool = False
    transposed: bool = False  # A mistake to diagnose.
    lacks_reflections: bool = False  # It is the doubled grid of a case by images.

    @property
    def qubits(self) -> int:
        if self.case is None:
            return qubits_for(max(self.matrix.shape))
        return sum(map(qubits_for, self.case.points))

    @property
    def has_diagram(self) -> bool:
        return self.case is not None and self.steps is None and has_diagram(self.case)

    @property
    def has_matrix(self) -> bool:
        return self.case is None or self.case.grid.fits_in_arrays

    @cached_property
    def matrix(self) -> Sparse:
        """It has a column for every index. Its rows are those that count."""
        if self.case is None:
            assert self.corner is not None
            width = 2 ** qubits_for(max(self.corner.shape))
            parts = self.corner.data, self.corner.indices, self.corner.indptr
            return sparse.csr_array(parts, shape=(self.corner.shape[0], width))
        operator = assemble(self.case).operator
        if self.steps is not None:
            operator = evolution(operator, self.steps, self.continuous)
        embed = identity(2**self.qubits)[:, self.cells]
        return sparse.csr_array(embed @ (operator.T if self.transposed else operator) @ embed.T)

    @cached_property
    def cells(self) -> Array:
        """Each cell's index."""
        assert self.case is not None
        return Register.for_case(self.case, images=False).cells

    @cached_property
    def columns(self) -> Array:
        """Those that count: padding and solid cells may hold anything."""
        if self.case is None:
            assert self.corner is not None
            return np.arange(self.corner.shape[1])
        return np.asarray(self.cells[self.case.solid.ravel() == 0])

    def diagram(self, like: MatrixDiagram) -> MatrixDiagram:
        assert self.case is not None
        if self.transposed:
            turned = MatrixDiagram(like.space, like.diagram, like.column_levels, like.row_levels)
            return like.like(stencil_diagram(self.case, turned).diagram)
        return stencil_diagram(self.case, like)

    def cell_at(self, index: int) -> tuple[int, ...] | None:
        """An index's coordinates on the grid, if there is one."""
        if self.case is None:
            return None
        coordinates = []
        for cells in reversed(self.case.points):
            index, place = divmod(index, 2 ** qubits_for(cells))
            coordinates.append(place)
        return tuple(reversed(coordinates))


def as_targets(given: Any, steps: int | None = None, continuous: bool = False) -> list[Target]:
    """The target; for a case by images, also the doubled grid that W alone acts on."""
    if steps is not None and (
        isinstance(steps, bool) or not isinstance(steps, int | np.integer) or steps < 1
    ):
        raise InputError(f"steps = {shown(steps)}, but it must be a whole number, at least 1.")
    if continuous and steps is None:
        raise InputError("continuous needs steps, the N of its target exp(N(A − I)).")
    is_path = isinstance(given, str | os.PathLike)
    if is_path and _is_case_file(Path(given)):
        given = read_case(given, continuous=True) if continuous else read_case(given)
    elif is_path:
        with located(given):
            return [_matrix_target(read_matrix(Path(given))[0], steps)]
    with located("target"):
        if not isinstance(given, Case):
            return [_matrix_target(matrix_from(given), steps)]
        if given.continuous and not continuous:
            raise InputError("continuous = true, so it has no step. Audit it with --continuous.")
        targets = [Target(case=given, steps=steps, continuous=continuous)]
        if not targets[0].has_diagram:
            _ = targets[0].matrix  # Now, so that a refusal comes before any work.
    if mirrored_axes(given) and not why_not_images(given) and steps is None:
        targets.append(Target(case=doubled_case(given), lacks_reflections=True))
    return targets


def matrix_from(given: Any) -> Sparse:
    is_qobj = type(given).__module__.startswith("qutip")  # By name, to spare QuTiP's import.
    # In the format that it has: QuTiP's conversions drop entries below 1e-14.
    return as_matrix(given.data_as() if is_qobj else given)


def _matrix_target(matrix: Sparse, steps: int | None) -> Target:
    if steps is not None:
        raise InputError("is a matrix, but steps and continuous need a case.")
    if not matrix.count_nonzero():
        raise InputError("is all zero, so no α can be fitted.")
    return Target(corner=matrix)


def _is_case_file(path: Path) -> bool:
    """A case may have any suffix but a binary one, so text is told by its keys."""
    suffix = suffix_of(path)
    if suffix in ("", ".toml") or suffix in set(MATRIX_SUFFIXES) - set(TABLE_SUFFIXES):
        return suffix not in MATRIX_SUFFIXES
    with located(path):
        try:
            if _A_CASES_KEY.search(read_text(path, limits.CASE_FILE_BYTES)):
                return True
        except InputError:
            pass  # Missing, large or binary: no case, and what follows says so.
        if suffix not in TABLE_SUFFIXES:
            raise unknown("file type", suffix, (".toml", *MATRIX_SUFFIXES))
    return False
