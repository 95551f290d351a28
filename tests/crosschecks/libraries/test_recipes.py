"""Each recipe in docs/how-to/libraries.md passes its audit, and fails with a seeded bug."""

import re
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

from qverify import audit

PAGE = (Path(__file__).parents[3] / "docs/how-to/libraries.md").read_text("utf-8")
# For each heading: its module, and the changes to its recipe that must each make it fail.
RECIPES = {
    "PennyLane": ("pennylane", [("[0.5, -0.3, 0.2]", "[0.5, 0.3, 0.2]")]),
    "A QSVT solver": (
        "pennylane",
        [
            ("for angle in angles]", "for angle in angles + 0.02 * (np.arange(42) == 7)]"),
            ("dim=4", "dim=3"),
            ("np.eye(4, k=-1)) / 4", "np.eye(4, k=-1) + np.diag([0, 0, 0, 1])) / 4"),
        ],
    ),
    "Cirq": ("cirq", [("cirq.CX(a, s)", "cirq.CZ(a, s)")]),
    "Qualtran": ("qualtran", [("(0.5, 0.3, 0.2)", "(0.5, 0.2, 0.3)")]),
    "Qrisp": ("qrisp", [("from_array(target)", "from_array(target + 1e-6 * np.eye(4))")]),
    "Advection by a Fourier adder": (
        "qrisp",
        [("cell += 1", "cell -= 1"), ("np.sqrt(0.3)", "np.sqrt(0.300001)")],
    ),
}


@pytest.mark.parametrize("heading", RECIPES)
def test_recipe(heading):
    module, bugs = RECIPES[heading]
    if find_spec(module) is None:
        pytest.skip(f"{module} has a session of its own")
    recipe = re.search(rf"## {heading}\n.*?```py\n(.*?)```", PAGE, re.S)[1]
    exec(recipe, {})
    for right, wrong in bugs:
        assert right in recipe
        with pytest.raises(AssertionError, match="does NOT encode"):
            exec(recipe.replace(right, wrong), {})


def test_pennylanes_qsvt_is_diagnosed():
    qml = pytest.importorskip("pennylane")
    matrix = np.array([[0.1, 0.3], [0.3, -0.4]])
    qsvt = qml.qsvt(matrix, [0, -0.5, 0, 0.9], encoding_wires=[0, 1], block_encoding="embedding")
    assert "real part" in audit(qsvt, -0.5 * matrix + 0.9 * matrix @ matrix @ matrix).diagnosis
