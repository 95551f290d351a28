import subprocess
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
QUICK = ("--json", "--no-report")
QVERIFY = [sys.executable, "-m", "qverify"]
CASE_TEXT = """title = "Small"
points = [8, 4]
r = 0.2
steps = 20
method = "images"
boundaries = ["neumann", "dirichlet"]

[initial]
kind = "gaussian"
center = [0.25, 0.25]
sharpness = 50
"""


def write_case(path, *replacements):
    text = CASE_TEXT
    for old, new in replacements:
        assert old in text
        text = text.replace(old, new)
    path = Path(path)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text, encoding="utf-8")
    return path


def failed(result):
    """The failed checks' details, by name."""
    return {check.name: check.detail for check in result.checks if check.status == "failed"}


def as_if_large(monkeypatch):
    """Make a small case take a large one's path: W is not multiplied out, and all goes by bands."""
    monkeypatch.setattr("qverify.quantum.encoding.block.MOST_ENTRIES", 0)
    monkeypatch.setattr("qverify.quantum.encoding.register._MOST_PLAIN_STATES", 0)
    monkeypatch.setattr("qverify.core.bands._BAND_STATES", 64)
    monkeypatch.setattr("qverify.verification.fd_march._LEAST_THREADED_CELLS", 0)


def dilation(corner, size=8):
    """As PennyLane's BlockEncode: the rest starts right after the corner."""

    def root(matrix):
        values, vectors = np.linalg.eigh(np.eye(len(matrix)) - matrix @ matrix.conj().T)
        return (vectors * np.sqrt(values)) @ vectors.conj().T

    count = sum(corner.shape)
    whole = np.eye(max(size, count), dtype=complex)
    adjoint = corner.conj().T
    whole[:count, :count] = np.block([[corner, root(corner)], [root(adjoint), -adjoint]])
    return whole


def check_named(result, name):
    return next(check for check in result.checks if check.name == name)


def run_limited(limit, amount, *arguments, cwd):
    """The command line in a process with one of `resource`'s limits."""
    prelude = (
        "import resource, signal, sys; signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
        f"resource.setrlimit(resource.{limit}, ({amount}, {amount})); "
        "from qverify.app.cli.main import main; sys.exit(main())"
    )
    command = [sys.executable, "-B", "-c", prelude, *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120)


def only_by(monkeypatch, method):
    """Leaves an audit of a circuit one method to find its block."""
    others = {"columns": ["_diagrams"], "diagrams": ["_dense", "_sparse"]}
    for name in others.get(method, ["_dense", "_sparse", "_diagrams"]):
        monkeypatch.setattr(f"qverify.auditing.blocks.methods.BlockFinder.{name}", lambda *_: None)
