"""Reads a mesh through meshio, and writes fields on it as VTU for ParaView."""

import io
import tempfile
from collections.abc import Mapping
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from qverify.core import limits
from qverify.core.arrays import Array
from qverify.core.errors import InputError, shown, unknown
from qverify.problem.files.text import require_file

NEEDS_MESHIO = "Install qverify with its mesh extra (pip install '.[mesh]' in its folder)"


@dataclass(frozen=True, eq=False)
class Mesh:
    """The nodes of a mesh, and its cells of the highest dimension. The others are its boundary."""

    nodes: Array  # A row of three coordinates for each.
    blocks: tuple[tuple[str, Array], ...]  # meshio's name for a kind of cell, and each one's nodes.

    @property
    def cell_count(self) -> int:
        return sum(len(cells) for _, cells in self.blocks)

    @property
    def centres(self) -> Array:
        return np.concatenate([self.nodes[cells].mean(axis=1) for _, cells in self.blocks])


def has_meshio() -> bool:
    """Return whether meshio is installed, without importing it."""
    return find_spec("meshio") is not None


def read_mesh(path: Path) -> Mesh:
    """Read a mesh in any format that meshio knows by its suffix."""
    import meshio

    require_file(path, limits.ARRAY_FILE_BYTES)
    if not any(path.name.lower().endswith(suffix) for suffix in meshio.extension_to_filetypes):
        raise unknown("mesh type", path.suffix, sorted(meshio.extension_to_filetypes))
    try:
        # meshio prints each format that it has tried, and exits if none of them fits.
        with redirect_stdout(io.StringIO()), redirect_stderr(io.StringIO()):
            mesh = meshio.read(path)
    except MemoryError:
        raise
    except (Exception, SystemExit) as error:  # On damaged files, it raises nearly every kind.
        reason = "" if isinstance(error, SystemExit) else f" ({shown(error)})"
        raise InputError(
            f"meshio cannot read it{reason}. Save it again, as .msh or .vtu."
        ) from None
    return as_mesh(mesh)


def as_mesh(given: Any) -> Mesh:
    """Convert a `meshio.Mesh`, and refuse one that cannot be drawn."""
    if not type(given).__module__.startswith("meshio"):  # By name, since meshio may be absent.
        raise InputError(f"must be a path or a meshio.Mesh, not {shown(given)}.")
    nodes = np.array(given.points, dtype=float)
    if nodes.ndim != 2 or not 1 <= nodes.shape[1] <= 3 or not np.isfinite(nodes).all():
        raise InputError("its nodes must each have one to three coordinates, all finite.")
    if not (filled := [block for block in given.cells if len(block.data)]):
        raise InputError(f"has {len(nodes):,} nodes, but no cells.")
    highest, blocks = max(block.dim for block in filled), []
    for block in (block for block in filled if block.dim == highest):
        if block.type.startswith("polyhedron"):
            raise InputError("has general polyhedra, which are not read. Leave the mesh out.")
        cells = np.array(block.data, dtype=np.int64)
        if (strays := cells[(cells < 0) | (cells >= len(nodes))]).size:
            raise InputError(f"a cell uses node {strays[0]:,}, but it has {len(nodes):,} nodes.")
        blocks.append((block.type, cells))
    return Mesh(np.pad(nodes, [(0, 0), (0, 3 - nodes.shape[1])]), tuple(blocks))


def vtu_bytes(mesh: Mesh, fields: Mapping[str, Array], on_cells: bool) -> bytes:
    """Return a VTU file of the mesh, with each field as data on its cells or on its nodes."""
    import meshio

    data: dict[str, Any] = {"point_data": dict(fields)}
    if on_cells:
        cuts = np.cumsum([len(cells) for _, cells in mesh.blocks])[:-1]
        data = {"cell_data": {name: np.split(values, cuts) for name, values in fields.items()}}
    with tempfile.TemporaryDirectory() as folder:  # meshio writes VTU only to a named file.
        path = Path(folder, "fields.vtu")
        meshio.vtu.write(path, meshio.Mesh(mesh.nodes, list(mesh.blocks), **data))
        return path.read_bytes()
