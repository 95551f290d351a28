"""Turns what a user gives as the target into a `Target`."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qverify.auditing.blocks.target import Target
from qverify.auditing.targets.cases import DoubledStepTarget, OwnStepTarget, StepTarget
from qverify.auditing.targets.evolutions import EvolutionTarget
from qverify.auditing.targets.matrices import MatrixTarget
from qverify.auditing.targets.stencils import parse_stencil
from qverify.classical.register import mirrored_axes
from qverify.core import limits
from qverify.core.arrays import Array, Sparse
from qverify.core.errors import InputError, located, shown, unknown
from qverify.problem.case import Case
from qverify.problem.casefiles import parse_toml, read_case
from qverify.problem.files.fields import as_numbers
from qverify.problem.files.matrices import (
    MATRIX_SUFFIXES,
    TABLE_SUFFIXES,
    as_matrix,
    read_matrix,
    suffix_of,
)
from qverify.problem.files.numpy_files import pick_array, read_arrays
from qverify.problem.files.text import read_text
from qverify.problem.matrix_case import MatrixCase
from qverify.quantum.encoding.step import why_not_images

_A_CASES_KEY = re.compile(r"""^\s*["']?(points|matrix)["']?\s*=""", re.M | re.I)
_A_STENCILS_KEY = re.compile(r"""^\s*["']?stencil["']?\s*=""", re.M | re.I)


def as_targets(given: Any, steps: int | None = None, continuous: bool = False) -> list[Target]:
    """The target; for one step of a case by images, also the doubled grid that W alone acts on."""
    if steps is not None and (
        isinstance(steps, bool)
        or not isinstance(steps, int | np.integer)
        or not 1 <= steps <= limits.MAGNITUDE
    ):
        raise InputError(f"steps = {shown(steps)}, but it must be a whole number, at least 1.")
    if continuous and steps is None:
        raise InputError("continuous needs steps, the N of its target exp(N(A − I)).")
    is_path = isinstance(given, str | os.PathLike)
    with located(given if is_path else "target"):
        stencil_keys = _stencil_keys(Path(given)) if is_path else None
        if stencil_keys is not None:
            return [_without_steps(parse_stencil(stencil_keys), steps)]
    if is_path and _is_case_file(Path(given)):
        given = read_case(given, continuous=True) if continuous else read_case(given)
    elif is_path:
        with located(given):
            return [_without_steps(MatrixTarget(read_matrix(Path(given))[0]), steps)]
    with located("target"):
        if isinstance(given, Target):
            return [_without_steps(given, steps)]
        if isinstance(given, MatrixCase):
            own = OwnStepTarget(given)
            return [own if steps is None else EvolutionTarget(own, int(steps), continuous)]
        if not isinstance(given, Case):
            return [_without_steps(MatrixTarget(matrix_from(given)), steps)]
        if given.continuous and not continuous:
            raise InputError("continuous = true, so it has no step. Audit it with --continuous.")
        found = [StepTarget(given)]
        if not found[0].has_diagram:
            _ = found[0].matrix  # Now, so that a refusal comes before any work.
        is_one_step = steps in (None, 1) and not continuous
        if is_one_step and mirrored_axes(given) and not why_not_images(given):
            found.append(DoubledStepTarget(given))
        return [s if steps is None else EvolutionTarget(s, int(steps), continuous) for s in found]


def vector_for(target: Target, given: Any) -> Array:
    """A unit vector over the target's whole index, from its values on the cells or the columns."""
    is_path = isinstance(given, str | os.PathLike)
    with located(given if is_path else "apply_to"):
        if not target.has_action:
            raise InputError("the target has too many cells to be applied to a vector.")
        if is_path and suffix_of(Path(given)) == ".npy":  # Such a file may have three axes.
            given = pick_array(read_arrays(Path(given)), None)
        elif is_path:
            given = read_matrix(Path(given))[0]
        elif type(given).__module__.startswith("qutip"):
            given = matrix_from(given)
        places = target.columns if target.points is None else target.cells
        shapes = dict.fromkeys([(places.size,), target.points or (places.size,)])
        array: Any = given if sparse.issparse(given) else as_numbers(given)
        if tuple(n for n in array.shape if n > 1) not in shapes and array.shape != (places.size,):
            allowed = " or ".join(map(str, shapes))
            raise InputError(f"has shape {array.shape}, but the target needs {allowed}.")
        values = as_matrix(array.reshape((-1, 1))).toarray().ravel()
        vector = np.zeros(2**target.qubits, values.dtype)
        vector[places] = values
        if not values.any() or np.count_nonzero(vector[target.columns]) < np.count_nonzero(values):
            raise InputError("must be 0 in solid cells, and must not be 0 everywhere.")
        vector /= np.abs(values).max()
        return np.asarray(vector / np.linalg.norm(vector))


def matrix_from(given: Any) -> Sparse:
    """A sparse matrix from an array of any kind, or from a `Qobj`."""
    is_qobj = type(given).__module__.startswith("qutip")  # By name, to spare QuTiP's import.
    # A `Qobj` is taken in its own format, since QuTiP's conversions drop entries below 1e-14.
    return as_matrix(given.data_as() if is_qobj else given)


def _without_steps(target: Target, steps: int | None) -> Target:
    if steps is not None:
        raise InputError("is a matrix, but steps and continuous need a case.")
    return target


def _stencil_keys(path: Path) -> dict[str, Any] | None:
    """The keys of a TOML file that has the key `stencil`."""
    if suffix_of(path) in MATRIX_SUFFIXES or not path.is_file():
        return None
    try:
        text = read_text(path, limits.CASE_FILE_BYTES)
    except InputError:
        return None  # The file is large or binary, which the next reader reports.
    return parse_toml(text) if _A_STENCILS_KEY.search(text) else None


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
            pass  # The file is missing, large or binary, which the next reader reports.
        if suffix not in TABLE_SUFFIXES:
            raise unknown("file type", suffix, (".toml", *MATRIX_SUFFIXES))
    return False
