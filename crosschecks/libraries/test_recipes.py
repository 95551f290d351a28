"""Each library's recipe in docs/libraries.md passes its audit, and fails with a seeded bug."""

import re
from importlib.util import find_spec
from pathlib import Path

import pytest

PAGE = (Path(__file__).parents[2] / "docs" / "libraries.md").read_text("utf-8")
# For each heading: its module, and the changes to its recipe that must each make it fail.
RECIPES = {
    "PennyLane": ("pennylane", [("[0.5, -0.3, 0.2]", "[0.5, 0.3, 0.2]")]),
    "Cirq": ("cirq", [("cirq.CX(a, s)", "cirq.CZ(a, s)")]),
    "Qualtran": ("qualtran", [("(0.5, 0.3, 0.2)", "(0.5, 0.2, 0.3)")]),
    "Qrisp": ("qrisp", [("from_array(target)", "from_array(target + 1e-6 * np.eye(4))")]),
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
