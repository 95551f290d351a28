"""Damaged files are read or refused, never a crash. QVERIFY_FUZZ sets the rounds per reader."""

import io
import os
import random
import re

import numpy as np
import pytest
from helpers import CASE_TEXT, ROOT
from scipy import sparse

from qverify import InputError, load_case
from qverify.circuits.qasm import parse_qasm
from qverify.problem.fields import read_field
from qverify.problem.matrices import read_matrix
from qverify.problem.text import read_text
from qverify.reporting.compare_report import compare_report
from qverify.reporting.results import load_results, results_text

ROUNDS = int(os.environ.get("QVERIFY_FUZZ", "300"))
SPLICES = [
    *b"0 -1 1e999 1e-320 99999999999999999999 nan true null".split(),
    *b'[ ] [] { } {} ( ) " , ; = @ # % $0'.split(),
    *(b"\n", b"\0", b"\xff", b" ", b"", b'"x"', b"[[1]]", b"q", b"gate", b"pi"),
]
QASM = b"""OPENQASM 3; include "stdgates.inc"; qubit[3] q; bit[3] c; const float t = pi / 2;
gate g(a) x, y { ry(-a * 2) x; ctrl @ inv @ s x, y; gphase(a); } let r = q[0:1] ++ q[2];
for int i in [0:1] { pow(2) @ g(sin(t)) q[i], r[i + 1]; } mcx q[0], q[1]; barrier q; c = measure q;
"""
RICH_CASE = b"""points = [4, 3]\ndiffusivity = 1\ndt = 0.01\ndx = 0.25\nt_end = 1\ncourant = [0, 0]
boundaries = [[{ kind = "robin", h = 3, value = 1 }, "neumann"], "periodic"]
obstacles = [{ wall = "dirichlet", low = [0, 0], high = [0.2, 0.2] }]
initial = { kind = "mode", index = [1, 1] }\nexpected = { p_c = 1 }
"""


def saved(save, *arguments):
    stream = io.BytesIO()
    save(stream, *arguments)
    return stream.getvalue()


def compare_with_itself(path):
    intact = load_results(ROOT / "tests/formats/schema-1/audit.json")
    results_text(compare_report(["a", "b"], [intact, load_results(path)]))
    results_text(compare_report(["a", "b"], [load_results(path), intact]))


SAMPLES = {
    "a.toml": (CASE_TEXT.encode(), load_case),
    "b.toml": (RICH_CASE, load_case),
    "a.csv": (b'Title\n;0;1\n0;1,5;"2"\n1;3;4e-1\n', lambda path: read_field(path, (2, 2), None)),
    "b.csv": (b"0\n1.5\n2.0\n3.0\n", lambda path: read_field(path, (3,), None)),
    "a.npy": (saved(np.save, np.eye(2)), lambda path: read_field(path, (2, 2), None)),
    "a.npz": (saved(sparse.save_npz, sparse.eye_array(2).tocsr(), False), read_matrix),
    "a.mtx": (
        b"%%MatrixMarket matrix coordinate real symmetric\n2 2 2\n1 1 1\n2 1 .5",
        read_matrix,
    ),
    "b.mtx": (b"%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n2 1\n3 0\n", read_matrix),
    "a.qasm": (QASM, lambda path: parse_qasm(read_text(path, 10**6))),
    "a.json": ((ROOT / "tests/formats/schema-1/audit.json").read_bytes(), compare_with_itself),
}


def damaged(content, choose):
    pieces = re.findall(rb'"[\w ]*"|[\w.]+|[^\w.]', content, re.S)
    for _ in range(choose.randint(1, 3)):
        place = choose.randrange(len(pieces))
        pieces[place] = choose.choice(
            [*SPLICES, *choose.choices(pieces, k=15), choose.randbytes(1)]
        )
    return b"".join(pieces[: choose.randrange(len(pieces))] if choose.random() < 0.05 else pieces)


@pytest.mark.parametrize("name", SAMPLES)
@pytest.mark.filterwarnings("ignore")
def test_damaged_files(tmp_path, name):
    (content, read), path, refusals = SAMPLES[name], tmp_path / name, 0
    path.write_bytes(content)
    read(path)
    for seed in range(ROUNDS):
        path.write_bytes(damaged(content, random.Random(seed)))
        try:
            read(path)
        except InputError:
            refusals += 1
    assert refusals > ROUNDS / 10
