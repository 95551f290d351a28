"""A case with no grid: φ ← Aφ + b, with the user's own matrix A."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from qverify.core import limits
from qverify.core.arrays import UNIT, Array, Sparse, digest, first_position
from qverify.core.errors import InputError, located, one_of, shown
from qverify.problem.files.matrices import as_matrix, read_matrix
from qverify.problem.files.meshes import Mesh, as_mesh, has_meshio, read_mesh
from qverify.problem.files.vectors import vector_from
from qverify.problem.keys import (
    WEIGHTED,
    CaseKeys,
    MatrixKeys,
    MeshKeys,
    VectorKeys,
    changed_keys,
    parse_encoding,
    parse_expected,
)
from qverify.problem.linear import LinearProblem
from qverify.problem.observable import parse_observable
from qverify.problem.schema import parse, tidy_keys
from qverify.problem.timing import resolve_steps

OWN_KEYS = ("matrix", "volumes", "mesh")  # Any of them makes a case one of this kind.
_ASSEMBLY_ERROR = 32 * UNIT  # Of an entry that sums several elements, relative to the largest.


@dataclass(frozen=True, eq=False, kw_only=True)
class MatrixCase(LinearProblem):
    """A case with no grid, whose step is your own sparse matrix (docs/how-to/own-matrix.md).

    `Case` returns one if it is given a `matrix`, but it is not an instance of `Case`. Every
    function that takes a case takes this kind too, except `circuit`.

    With Ω the cells' volumes divided by their mean, the register holds √Ω·φ. So the step that is
    encoded is √Ω·A/√Ω.

    Attributes:
        name, title, steps, start: These are as in a `Case`.
        dt: The time step, which is 1 unless it was given.
        matrix: The step A, as a `csr_array`.
        volumes: The cells' volumes or the nodes' lumped masses, or None if none were given.

    Methods:
        replace(**changes): Return a copy with some keys changed, and without expected values.

    >>> import qverify
    >>> case = qverify.Case(matrix=[[0.75, 0.25], [0.25, 0.75]], initial=[1, 0], steps=2)
    >>> qverify.march(case).final.round(12)
    array([0.625, 0.375])
    """

    matrix: Sparse = field(repr=False)
    volumes: Array | None = field(repr=False)
    source: Array = field(repr=False)  # What each cell gains per unit time.
    mesh: Mesh | None = field(repr=False)  # Without meshio, a file gives None.
    is_on_cells: bool = field(repr=False)  # Whether the rows are the mesh's cells, or its nodes.
    _start: Array = field(repr=False)
    _dt: float = field(repr=False)
    _given: dict[str, Any] = field(repr=False)

    @property
    def start(self) -> Array:
        return self._start

    @property
    def dt(self) -> float:
        return self._dt

    @property
    def rows(self) -> int:
        return self._start.size

    @property
    def is_affine(self) -> bool:
        return bool(self.source.any())

    @cached_property
    def is_symmetric(self) -> bool:
        scaled = sparse.diags_array(self._roots) @ self.matrix @ sparse.diags_array(1 / self._roots)
        return bool(abs(scaled - scaled.T).max() <= _ASSEMBLY_ERROR * abs(scaled).max())

    @cached_property
    def inputs(self) -> dict[str, Any]:
        matrix = self.matrix
        places = np.concatenate([matrix.indptr, matrix.indices]).astype(np.int64)
        return {
            "rows": self.rows,
            "matrix": digest(matrix.data) + digest(places),
            "volumes": None if self.volumes is None else digest(self.volumes),
            **{key: getattr(self, key) for key in ("dt", "steps", "encoding", "theta")},
            "initial": {"kind": "array", "sha256": digest(self.start)},
            "source": {"kind": "array", "sha256": digest(self.source)} if self.is_affine else None,
            **({"observable": self.observable.description()} if self.observable else {}),
        }

    def __eq__(self, other: object) -> bool:
        return isinstance(other, MatrixCase) and self.inputs == other.inputs

    def __hash__(self) -> int:
        return hash((self.rows, self.steps))

    def as_vector(self, field: Array) -> Array:
        return np.asarray(self._roots * field)

    def as_field(self, vector: Array) -> Array:
        return np.asarray(vector / self._roots)

    def given(self, key: str) -> Any:
        """Return a key's value as it was given, or None if it was not. A file has been read."""
        return self._given.get(key)

    def replace(self, /, **changes: Any) -> "MatrixCase":
        """Return a copy with some keys changed, and without the expected values."""
        return matrix_case(**changed_keys(self.name, self._given, changes))

    @cached_property
    def _roots(self) -> Array:
        if self.volumes is None:
            return np.ones(self.rows)
        return np.asarray(np.sqrt(self.volumes / self.volumes.mean()))


def gives_matrix(keys: Mapping[str, Any]) -> bool:
    """Return whether these are the keys of a case with its own matrix, and not of a grid."""
    return any(tidy_keys(keys).get(key) is not None for key in OWN_KEYS)


def matrix_case(*, name: str = "case", **keys: Any) -> MatrixCase:
    """Build a case from the keys of a case file that gives a matrix. Its files are read at once."""
    given = {key: value for key, value in tidy_keys(keys).items() if value is not None}
    for key in given:
        if key in CaseKeys.model_fields and key not in MatrixKeys.model_fields:
            own = next((own for own in OWN_KEYS if own in given), "matrix")
            raise InputError(
                f"{key} and {own} are both given, but {key} is for a grid and {own} for a case "
                "that has a matrix in its place. Keep one."
            )
    table = parse(MatrixKeys, given)
    encoding = parse_encoding(table.encoding, table.theta)
    if encoding == "lcu":
        raise InputError(f'encoding = "lcu" needs a grid. Use "{WEIGHTED}", the default.')
    if table.dt is None and (table.t_end is not None or table.source is not None):
        raise InputError("the key 'dt' is missing. With a matrix, t_end and source need it.")
    with located("matrix"):
        matrix = given["matrix"] = _square_matrix(table.matrix)
    rows = matrix.shape[0]
    for key in ("volumes", "initial", "source"):
        if key in given:
            with located(key):
                given[key] = _vector(given[key], rows)
    with located("volumes"):
        _require_positive(given.get("volumes", np.ones(1)))
    with located("mesh"):
        mesh, is_on_cells = _mesh(table.mesh, rows)
    if mesh is not None:
        given["mesh"] = {"path": mesh, "on": "cells" if is_on_cells else "nodes"}
    observable, given["observable"] = parse_observable(table.observable, rows)
    expected = parse_expected(table.expected)
    source = given.get("source", np.zeros(rows))
    if not source.any() and np.abs(given["initial"]).max() < 1 / limits.MAGNITUDE:
        raise InputError(
            f"initial: the start is zero (below {1 / limits.MAGNITUDE:g}) in every row, so no "
            "quantum state holds it."
        )
    return MatrixCase(
        name=name,
        title=table.title or name,
        steps=resolve_steps(table.steps, table.t_end, table.dt or 1.0),
        encoding=encoding,
        theta=table.theta or math.pi / 2,
        observable=observable,
        expected=expected,
        matrix=matrix,
        volumes=given.get("volumes"),
        source=source,
        mesh=mesh,
        is_on_cells=is_on_cells,
        _start=given["initial"],
        _dt=table.dt or 1.0,
        _given=given,
    )


def _square_matrix(given: Any) -> Sparse:
    if isinstance(given, Mapping):
        raise InputError(f"must be a path or an array, not the table {shown(given)}.")
    if isinstance(given, str | os.PathLike):
        with located(given):
            return _square_matrix(read_matrix(Path(given))[0])
    matrix = as_matrix(given)
    rows, columns = matrix.shape
    if rows != columns:
        raise InputError(f"has {rows:,} rows and {columns:,} columns, but a step must be square.")
    if rows < 2:
        raise InputError(f"is {rows} × {rows}, but a step needs at least 2 rows to fill a qubit.")
    limits.require_at_most(rows, limits.CELLS, "rows", "Use a coarser mesh.")
    entries = matrix.tocoo()
    if (first := first_position(entries.data.imag != 0)) is not None:
        place = f"({entries.row[first]}, {entries.col[first]})"
        raise InputError(f"entry {place} is {entries.data[first]}, but a step must be real.")
    matrix = sparse.csr_array(matrix.real)
    matrix.eliminate_zeros()
    if not matrix.nnz:
        raise InputError("is all zero, so it wipes out any field at once.")
    return matrix


def _vector(given: Any, rows: int) -> Array:
    """Read a value for each row from a path, an array, or a table of the kind "file"."""
    if isinstance(given, Mapping):
        if str(kind := tidy_keys(given).get("kind", "file")).strip().lower() != "file":
            raise InputError(f'kind = {shown(kind)}, but with no grid it must be "file".')
        table = parse(VectorKeys, given)
        given = table.background + table.amplitude * vector_from(table.path, rows, table.key)
    values = vector_from(given, rows)
    values.flags.writeable = False
    return values


def _require_positive(volumes: Array) -> None:
    least, most = int(volumes.argmin()), int(volumes.argmax())
    if volumes[least] <= 0:
        raise InputError(f"row {least} has {volumes[least]:g}, but every volume must be above 0.")
    if volumes[least] < volumes[most] / limits.VOLUME_RATIO:
        raise InputError(
            f"row {least} has {volumes[least]:g} and row {most} has {volumes[most]:g}, but they "
            f"may differ by a factor of {limits.VOLUME_RATIO:g} at most."
        )


def _mesh(given: Any, rows: int) -> tuple[Mesh | None, bool]:
    """Return the mesh, and whether the rows stand for its cells."""
    table = parse(MeshKeys, given if isinstance(given, Mapping) else {"path": given})
    place = table.on and one_of("on", table.on, ("nodes", "cells"))
    is_path = isinstance(table.path, str | os.PathLike)
    if given is None or (is_path and not has_meshio()):  # No result depends on a mesh.
        return None, False
    if is_path:
        with located(table.path):
            mesh = read_mesh(Path(table.path))
    else:
        mesh = table.path if isinstance(table.path, Mesh) else as_mesh(table.path)
    counts = {"nodes": len(mesh.nodes), "cells": mesh.cell_count}
    counts = {name: count for name, count in counts.items() if place in (None, name)}
    fitting = [name for name, count in counts.items() if count == rows]
    has = "has " + " and ".join(f"{count:,} {name}" for name, count in counts.items())
    if not fitting:
        raise InputError(
            f"{has}, but the matrix has {rows:,} rows. If a cold wall's nodes were taken out, put "
            "them back as rows and columns of zeros."
        )
    if len(fitting) > 1:
        raise InputError(f'{has}. Say which the rows are: mesh = {{ path = "…", on = "cells" }}.')
    return mesh, fitting == ["cells"]
