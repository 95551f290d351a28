"""Finds and reads case files."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

from qverify.core import limits
from qverify.core.errors import InputError, located, shown, unknown
from qverify.problem.case import Case
from qverify.problem.files.text import read_text
from qverify.problem.keys import CaseKeys
from qverify.problem.linear import LinearProblem
from qverify.problem.matrix_case import OWN_KEYS, MatrixCase, gives_matrix, matrix_case
from qverify.problem.schema import tidy_key, tidy_keys

AnyCase = Case | MatrixCase
PAPER_CASES = ("neumann-images", "neumann-direct", "dirichlet-images", "mixed-images")


def shipped_cases() -> dict[str, Path]:
    """Return the paths of the cases that come with qverify, by name."""
    package = Path(__file__).parents[1]
    # A wheel has them inside the package, a checkout beside it.
    folder = package / "cases" if (package / "cases").is_dir() else package.parent / "cases"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def load_case(path_or_name: str | os.PathLike[str]) -> AnyCase:
    """Read a case file (docs/reference/case-files.md).

    Args:
        path_or_name: The path of a TOML file, or the name of a shipped case. The command
            `qverify list` shows those names.

    Returns:
        A `Case` or a `MatrixCase`, named after the file. Paths in the file are relative to the
        file's own folder.

    Raises:
        InputError: The file cannot be read, or a key is wrong. The message names both.

    >>> import qverify
    >>> case = qverify.load_case("neumann-images")
    >>> case.points, case.steps
    ((64, 64), 12000)
    """
    return read_case(path_or_name)


def load_grid_case(path_or_name: str | os.PathLike[str]) -> Case:
    """Read a case file as `load_case` does, for work that needs a grid."""
    if not isinstance(case := read_case(path_or_name), Case):
        raise InputError(
            f"{path_or_name}: it gives a matrix, but this needs a grid. A matrix is taken by run, "
            "noise, cost, sweep, export and audit."
        )
    return case


def read_case(path_or_name: str | os.PathLike[str], **overrides: Any) -> AnyCase:
    """Read a case file as `load_case` does, with `overrides` in place of a grid case's keys."""
    path = _find(path_or_name)
    with located(path_or_name):
        keys = tidy_keys(parse_toml(read_text(path, limits.CASE_FILE_BYTES)))
        if "name" in keys:
            raise unknown("key", "name", CaseKeys.model_fields)
        for key in ("initial", "source", "observable", "diffusivity", "velocity"):
            _resolve_paths(keys.get(key), path.parent)
        if gives_matrix(keys):
            for key in (*OWN_KEYS, "initial", "source"):
                if isinstance(keys.get(key), str):
                    keys[key] = _resolved(keys[key], path.parent)
                elif key in OWN_KEYS:
                    _resolve_paths(keys.get(key), path.parent)
            return matrix_case(name=path.stem, **keys)
        obstacles = keys.get("obstacles")
        for obstacle in obstacles if isinstance(obstacles, list) else [obstacles]:
            _resolve_paths(obstacle, path.parent)
        return Case(name=path.stem, **keys | overrides)


def as_problem(problem: LinearProblem | str | os.PathLike[str]) -> LinearProblem:
    """Return a problem of any kind as it is, and load a case that is given by a path or a name."""
    if not isinstance(problem, LinearProblem | str | os.PathLike):
        raise InputError(
            f"case = {shown(problem)}, but it must be a Case(**keys), a path or a name."
        )
    return problem if isinstance(problem, LinearProblem) else load_case(problem)


def expand_folders(arguments: list[str]) -> list[str]:
    """Return the arguments, with each folder replaced by the case files in it."""
    expanded = []
    for argument in arguments:
        folder = Path(argument)
        if not folder.is_dir():
            expanded.append(argument)
        elif found := sorted(p for p in folder.iterdir() if _is_case_file(p)):
            expanded += map(str, found)
        elif argument in shipped_cases():  # A folder of results, named after its case.
            expanded.append(argument)
        else:
            raise InputError(f"{argument}: this folder holds no .toml case file.")
    return expanded


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML, and quote the line at fault if it is not valid."""
    # tomllib's time and memory are quadratic in the depth of a dotted key.
    if any(run.count(".") > 500 for run in re.split(r"[,=\n]", text)):
        raise InputError("its keys are nested too deeply.")
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its brackets are nested too deeply.") from None
    except ValueError as error:
        place = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = f" The line is {shown(lines[int(place[1]) - 1])}." if place else ""
        raise InputError(
            f"is not valid TOML: {error}.{line} Text goes in straight quotes, "
            "paths use /, and decimals take a point."
        ) from None


def _is_case_file(path: Path) -> bool:
    hidden = path.name.startswith(".")
    return path.suffix.lower() == ".toml" and not hidden and path.name != "pyproject.toml"


def _find(path_or_name: str | os.PathLike[str]) -> Path:
    path = Path(path_or_name)
    if path.is_file() or path.suffix or len(path.parts) > 1:
        return path
    name = str(path_or_name).strip().lower().replace("_", "-")
    if name not in shipped_cases():
        raise unknown("case file or shipped case", str(path_or_name), shipped_cases())
    return shipped_cases()[name]


def _resolve_paths(table: object, folder: Path) -> None:
    """Make the paths in a table relative to the case file, not to the working directory."""
    if isinstance(table, dict):
        for key, value in table.items():
            if tidy_key(key) in ("path", "paths", "mask"):
                table[key] = _resolved(value, folder)


def _resolved(value: object, folder: Path) -> object:
    if isinstance(value, list):
        return [_resolved(entry, folder) for entry in value]
    if isinstance(value, str):
        return (folder / value.strip().replace("\\", "/")).absolute()
    return value
