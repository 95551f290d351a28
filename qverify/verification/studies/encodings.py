"""The paper's block encodings, on a heat and an advection problem."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from qverify.encoding.build import encode
from qverify.problem.case import ENCODINGS
from qverify.verification.models import model
from qverify.verification.verify import verify_encoding

# Hamiltonian simulation is approximate by design. Its distance from FD is a column, as α is.
_AGAINST_FD = ("block_equals_fd", "field_error", "p_step", "p_c")


def compare_encodings() -> Iterator[dict[str, Any]]:
    problems = {
        "heat": model([32], "neumann", steps=300),
        # r = c²/2 is Lax–Wendroff: nearly unitary, and with a negative weight in the shift LCU.
        "advection": model([32], "periodic", steps=300, r=0.02, courant=[0.2]),
    }
    for problem, base in problems.items():
        for name in ENCODINGS:
            case = base.replace(encoding=name)
            encoding = encode(case)
            result = verify_encoding(case, encoding)
            checks = {check.name: check for check in result.checks}
            columns = ("alpha_is_one", *(_AGAINST_FD if name == "hamiltonian" else ()))
            history = result.history
            fd_norms = np.linalg.norm(case.start) * 10 ** (history["log10_p_c_fd"] / 2)
            errors = history["error"] / fd_norms
            yield {
                "name": f"{problem}, {name}",
                "problem": problem,
                "encoding": name,
                "alpha": encoding.alpha,
                "ancillas": encoding.ancillas,
                "encoding_error": checks["block_equals_fd"].value,
                "relative_field_error": errors[-1],
                "p_last": result.p_last,
                "p_c": result.p_c,
                "checks": [asdict(check) for key, check in checks.items() if key not in columns],
                "curve": {
                    "step": history["step"],
                    "log10_p_c": history["log10_p_c"],
                    "field_error": np.maximum(errors, 1e-17),
                },
            }
