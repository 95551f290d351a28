"""Recognises the solvers' own formats that are not read, and says how to convert each."""

import re
from pathlib import Path

from qverify.core.errors import InputError

_BY_PARAVIEW = (
    "Open it in ParaView, apply Merge Blocks or Append Datasets, and use Save Data to write a .vtu."
)
_BY_MESHIO = "Convert it with `meshio convert FILE field.vtu`."
_FROM_FOAM = (
    "Run foamToVTK in the case's folder, and give the internal.vtu (or the .vtk) of the time that "
    "you want."
)
_FROM_FLUENT = "In Fluent use File > Export > Solution Data, as ASCII at the cell centres."
_FROM_TECPLOT = "In Tecplot write the data as ASCII, in the Point format."
_FROM_XARRAY = "In Python, run numpy.save('field.npy', xarray.open_dataset(FILE)[NAME].values)."
_FROM_H5PY = "In Python, run numpy.save('field.npy', h5py.File(FILE)[NAME][()])."

# The name of each format, the endings of its files, and the way to convert it.
_BY_ENDING = (
    ("Fluent's own", (".cas", ".cas.gz", ".dat.gz", ".cas.h5", ".dat.h5"), _FROM_FLUENT),
    ("NetCDF", (".nc", ".nc4", ".cdf"), _FROM_XARRAY),
    ("HDF5", (".h5", ".hdf5"), _FROM_H5PY),
    ("XDMF", (".xdmf", ".xmf"), _BY_PARAVIEW),
    ("OpenFOAM", (".foam", ".openfoam"), _FROM_FOAM),
    ("CGNS", (".cgns",), _BY_PARAVIEW),
    ("EnSight", (".case", ".encas"), _BY_PARAVIEW),
    ("Exodus", (".e", ".exo", ".ex2"), _BY_PARAVIEW),
    ("Gmsh", (".msh",), _BY_MESHIO),
    ("MED", (".med",), _BY_MESHIO),
    ("COMSOL's own", (".mph",), "In COMSOL use Export > Data, in the Spreadsheet format."),
    ("VTK's structured and polygonal XML", (".vti", ".vtr", ".vts", ".vtp"), _BY_PARAVIEW),
    ("VTK's multi-file", (".vtm", ".pvd", ".pvtu", ".pvti", ".pvtr", ".pvts"), _BY_PARAVIEW),
    ("VTKHDF", (".vtkhdf",), _BY_PARAVIEW),
)
# These formats have no ending of their own, or share one with plain tables.
_BY_FIRST_BYTES = (
    ("Tecplot's binary", (b"#!TDV", b"#!SZPLT"), _FROM_TECPLOT),
    ("Fluent's own", (b'(0 "', b"(1 ", b"(4 ("), _FROM_FLUENT),
    ("NetCDF", (b"CDF\x01", b"CDF\x02", b"CDF\x05"), _FROM_XARRAY),
    ("HDF5", (b"\x89HDF",), _FROM_H5PY),
)
_HEAD_BYTES = 2048  # OpenFOAM's header follows a banner of about 700.


def refuse_solver_format(path: Path) -> None:
    """Raise `InputError` if the file is in a solver's own format, which must be converted."""
    head = _head(path)
    known = [(name, how) for name, ends, how in _BY_ENDING if path.name.lower().endswith(ends)]
    known += [(name, how) for name, marks, how in _BY_FIRST_BYTES if head.startswith(marks)]
    if re.search(rb"^FoamFile\s*\{", head, re.M):
        known.append(("OpenFOAM", _FROM_FOAM))
    if known:
        name, remedy = known[0]
        raise InputError(f"{name} files are not read", remedy=remedy)


def _head(path: Path) -> bytes:
    """Return a file's first bytes. If there are none to be had, its reader will say why."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES)
    except OSError:
        return b""
