"""The one number that is read from the final field: a mean over a box, or any weighted sum."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array, digest
from qverify.core.errors import InputError, located
from qverify.problem.files.fields import field_from
from qverify.problem.files.vectors import vector_from
from qverify.problem.grid import Grid
from qverify.problem.schema import FileKeys, Numbers, Table, parse_kind


class Mean(Table):
    """The mean over the open cells whose centres lie in a box, or with no box over all of them."""

    low: Numbers | None = None
    high: Numbers | None = None

    def weights(self, volumes: Array, grid: Grid | None) -> Array:
        """Return each cell's weight. `volumes` is 0 in solid cells."""
        inside = volumes
        if grid is not None and self.low is not None and self.high is not None:
            cells, inside = grid.box(self.low, self.high).slices, np.zeros(grid.points)
            inside[cells] = volumes[cells]
            if not inside.any():
                raise InputError(
                    f"the box from low = {list(self.low)} to high = {list(self.high)} lies inside "
                    "an obstacle. It must hold at least one open cell."
                )
        return np.asarray(inside / inside.sum())

    def description(self) -> dict[str, Any]:
        return {"kind": "mean", **self.model_dump(mode="json", exclude_none=True)}


@dataclass(frozen=True, eq=False)
class WeightedSum:
    """The sum over the open cells of a given weight times the field."""

    values: Array

    def weights(self, volumes: Array, grid: Grid | None) -> Array:
        """Return each cell's weight. `volumes` is 0 in solid cells."""
        weights = np.where(volumes > 0, self.values, 0.0)
        if np.abs(weights).max() < 1 / limits.MAGNITUDE:
            raise InputError(
                f"the weights are zero (below {1 / limits.MAGNITUDE:g}) in every open cell. "
                "At least one must not be."
            )
        return weights

    def description(self) -> dict[str, Any]:
        return {"kind": "array", "sha256": digest(self.values)}


Observable = Mean | WeightedSum
_KINDS: dict[str, type[Mean | FileKeys]] = {"mean": Mean, "file": FileKeys}


def parse_observable(given: object, cells: Grid | int) -> tuple[Observable | None, object]:
    """Read the `observable` key, if it is given, for a grid or for a matrix with so many rows.

    The key's value is returned too, with an array in place of a file, for copies of the case.
    """
    with located("observable"):
        observable = None if given is None else _observable(given, cells)
    return observable, observable.values if isinstance(observable, WeightedSum) else given


def _observable(given: object, cells: Grid | int) -> Observable:
    if isinstance(given, np.ndarray | list | tuple):
        given = {"kind": "file", "path": given}
    table = parse_kind(given, _KINDS)
    if isinstance(table, FileKeys):
        if isinstance(cells, Grid):
            return WeightedSum(field_from(table.path, cells.points, table.key))
        return WeightedSum(vector_from(table.path, cells, table.key))
    if table.low is None and table.high is None:
        return table
    if not isinstance(cells, Grid):
        raise InputError(
            "low and high give a box, but a matrix has no coordinates. Leave them out for the mean "
            'of all rows, or give weights with kind = "file".'
        )
    if table.low is None or table.high is None:
        missing = "low" if table.low is None else "high"
        raise InputError(f"the key {missing!r} is missing. A box needs both low and high.")
    cells.box(table.low, table.high)
    return table
