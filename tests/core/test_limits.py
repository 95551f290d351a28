"""Input past a limit is refused under a 2 GB cap."""

import io
import sys
import zipfile

import numpy as np
import pytest
from helpers import CASE_TEXT, ROOT, run_limited
from numpy.lib import format as npy

from qverify.core import limits

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's RLIMIT_AS")


def npy_header(shape):
    stream = io.BytesIO()
    npy.write_array_header_1_0(stream, {"descr": "<f8", "fortran_order": False, "shape": shape})
    return stream.getvalue()


def sparse_npz(shape):
    stream = io.BytesIO()
    np.savez(stream, format="coo", shape=shape, row=[0], col=[0], data=[1.0])
    return stream.getvalue()


def zip_bomb():
    stream = io.BytesIO()
    with (
        zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
        archive.open("a.npy", "w") as member,
    ):
        for _ in range(513):
            member.write(bytes(2**20))
    return stream.getvalue()


def nested_gates(depth, calls):
    definitions = (f"gate g{n + 1} a {{ {f'g{n} a; ' * calls}}}" for n in range(depth))
    return f"qreg q[2]; gate g0 a {{ }} {' '.join(definitions)} g{depth} q[0];"


BOMBS = {
    "register.qasm": ("OPENQASM 2.0; qreg q[1000000000];", "limit is 4,096"),
    "doubling.qasm": (nested_gates(40, 2), "limit is 500,000"),
    "deep.qasm": (nested_gates(5000, 1), "limit is 50"),
    "loops.qasm": ("qubit q; " + "for int i in [0:999] { " * 3 + "x q; } } }", "limit is 500,000"),
    "brackets.qasm": ("qubit q; rx(" + "(" * 2000 + "1" + ")" * 2000 + ") q;", "deeply nested"),
    "long.qasm": ("qubit q;" + "x q;" * 600_000, "limit is 500,000"),
    "rows.mtx": ("%%MatrixMarket matrix coordinate real general\n4294967296 4294967296 0", "rows"),
    "entries.mtx": ("%%MatrixMarket matrix coordinate real general\n4 4 99999999999", "holds 0"),
    "dense.mtx": ("%%MatrixMarket matrix array real general\n65536 65536\n1", "holds 1"),
    "header.npy": (npy_header((2**20, 2**20)), "declares shape"),
    "shape.npz": (sparse_npz([2**40, 2**40]), "rows"),
    "zip.npz": (zip_bomb, "unpacked"),
    "memory.toml": (CASE_TEXT.replace("[8, 4]", "[1024, 1024]"), "memory"),
    "factorised.toml": (
        'points = [512, 512]\nr = 0.2\nsteps = 5\ninitial = {kind = "mode", index = [0, 0]}\n'
        'boundaries = [{kind = "dirichlet", value = 1}, "neumann"]\n'
        "obstacles = [{low = [0.4, 0.4], high = [0.6, 0.6]}]",
        "needs about",
    ),
    "nested.toml": ("points = " + "[" * 100_000, "nested too deeply"),
    "dotted.toml": ("a." * 100_000 + "a = 1", "nested too deeply"),
    "large.toml": ("#" * 2**21, "bytes"),
}


@pytest.mark.parametrize("name", BOMBS)
@pytest.mark.slow
def test_refused_under_a_memory_cap(tmp_path, name):
    content, cause = BOMBS[name]
    content = content() if callable(content) else content
    (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
    arguments = ["run", name] if name.endswith(".toml") else ["audit", name, "--target", "periodic"]
    run = run_limited("RLIMIT_AS", 2**31, *arguments, cwd=tmp_path)
    assert run.returncode == 2, run.stderr
    assert name in run.stderr
    assert cause in run.stderr
    assert "Traceback" not in run.stderr


def test_the_manual_states_every_limit():
    page = (ROOT / "docs/reference/limits.md").read_text(encoding="utf-8")
    for name, value in vars(limits).items():
        if name.isupper() and isinstance(value, int):
            assert (f"{value >> 20} MiB" if name.endswith("BYTES") else f"| {value:,} ") in page, (
                name
            )
