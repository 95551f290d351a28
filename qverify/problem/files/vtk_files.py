"""Reads a field from a VTK file through meshio, and puts its values in the grid's cells."""

import math
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown
from qverify.problem.files.choice import choose, no_vector
from qverify.problem.files.text import require_file

VTK_SUFFIXES = (".vtk", ".vtu")
_TOLERANCE = 0.01  # How far, in cells, a position may lie from its place.
_RESAMPLE = "Put the data on the grid first, as with ParaView's Resample To Image."


def read_vtk(path: Path, points: tuple[int, ...], key: str | None, along: int | None) -> Array:
    """Return the array `key` of the file's cells or points, in the shape `points`.

    A key such as U:0 names one component of a vector. `along` names an axis of the grid instead,
    and takes the component that points along it.
    """
    arrays = arrays_in_vtk(path)
    name, component = key, None
    if key not in arrays and (match := re.fullmatch(r"(.+)[:_](\d{1,2})", key or "")):
        name, component = (match[1], int(match[2])) if match[1] in arrays else (key, None)
    if not arrays:
        raise InputError("holds a mesh, but no data on its cells or points.")
    name = choose("array", arrays, name)
    fitting = [pair for pair in arrays[name].values() if len(pair[0]) == math.prod(points)]
    if not fitting:
        raise _miscounted(name, arrays[name], points)
    positions, values = fitting[0]
    directions, cells = _cells_at(positions, points)
    values = values.reshape(len(cells), -1)
    count = values.shape[1]
    if along is not None and component is None and count > 1:
        component = directions[along]
    elif along is not None and len(points) > 1:
        raise no_vector(key)
    if (component is None and count > 1) or (component or 0) >= count:
        keys = f"{name}:0 to {name}:{count - 1}" if count > 1 else name
        raise InputError(f"the array {shown(name)} has {count} component(s). Use the key {keys}.")
    return np.asarray(values[np.argsort(cells), component or 0].reshape(points))


def arrays_in_vtk(path: Path) -> dict[str, dict[str, tuple[Array, Array]]]:
    """Return the positions and values of each array, on the cells, on the points or on both."""
    require_file(path, limits.ARRAY_FILE_BYTES)
    try:
        import meshio
    except ImportError:
        raise InputError(
            "reading a VTK file needs meshio. Install qverify with its mesh extra "
            "(pip install '.[mesh]' in its folder), or save the data as .csv."
        ) from None
    try:
        # meshio.read would end the process on a damaged file.
        reader = meshio.vtk if path.suffix.lower() == ".vtk" else meshio.vtu
        return _arrays_of(reader.read(str(path)))
    except MemoryError:
        raise
    except Exception as error:  # On damaged files, meshio raises nearly every kind.
        raise InputError(
            f"is not a VTK grid that meshio can read ({shown(str(error) or type(error).__name__)})"
            ". Open it in ParaView, apply Append Datasets, and use Save Data to write a .vtu."
        ) from None


def _arrays_of(mesh: Any) -> dict[str, dict[str, tuple[Array, Array]]]:
    nodes = np.asarray(mesh.points, dtype=float)
    arrays: dict[str, dict[str, tuple[Array, Array]]] = {}
    if mesh.cell_data:
        # Cells of a lower dimension are the faces of the boundary.
        dimension = max(block.dim for block in mesh.cells)
        kept = [k for k, block in enumerate(mesh.cells) if block.dim == dimension]
        centres = np.concatenate([nodes[mesh.cells[k].data].mean(axis=1) for k in kept])
        for name, blocks in mesh.cell_data.items():
            arrays[name] = {"cells": (centres, np.concatenate([blocks[k] for k in kept]))}
    for name, values in mesh.point_data.items():
        arrays.setdefault(name, {})["points"] = (nodes, np.asarray(values))
    if any(len(at) != len(values) for places in arrays.values() for at, values in places.values()):
        raise ValueError("an array is cut short")
    return arrays


def _miscounted(
    name: str, places: dict[str, tuple[Array, Array]], points: tuple[int, ...]
) -> InputError:
    counts = " and ".join(f"{len(pair[0]):,} {place}" for place, pair in places.items())
    remedy = _RESAMPLE
    if "cells" not in places:
        remedy = f"If they are the cells' corners, apply Point Data to Cell Data. {remedy}"
    return InputError(
        f"the array {shown(name)} is given on {counts}, but the shape {points} needs "
        f"{math.prod(points):,} values",
        remedy=remedy,
    )


def _cells_at(positions: Array, points: tuple[int, ...]) -> tuple[list[int], Array]:
    """Return the file's directions that are the grid's axes, and the cell at each position."""
    if not np.isfinite(positions).all():
        raise InputError("has a coordinate that is not finite.")
    lengths = np.ptp(positions, axis=0)
    directions = np.flatnonzero(lengths > _TOLERANCE * lengths.max() / max(points)).tolist()
    if len(directions) != len(points):
        cause = f"its data spread over {len(directions)} axes, but points has {len(points)}"
        raise InputError(cause, remedy=_RESAMPLE)
    spacings = lengths[directions] / (np.array(points) - 1)
    places = (positions - positions.min(axis=0))[:, directions] / spacings
    indices = np.rint(places).astype(int)
    cells = np.ravel_multi_index(tuple(indices.T), points)
    if np.abs(places - indices).max() > _TOLERANCE or np.unique(cells).size < cells.size:
        letters = ", ".join("xyz"[direction] for direction in directions)
        cause = f"its data do not lie on an evenly spaced grid of {points} along {letters}"
        raise InputError(cause, remedy=f"Check the order of points. {_RESAMPLE}")
    if np.ptp(spacings) > _TOLERANCE * spacings.max():
        sides = " × ".join(f"{side:.4g}" for side in spacings)
        warnings.warn(f"A VTK file's cells are {sides}, but were taken as square.", stacklevel=2)
    return directions, np.asarray(cells)
