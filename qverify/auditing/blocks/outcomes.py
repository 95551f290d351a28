"""What an audited block would do: on a vector."""

import numpy as np

from qverify.auditing.blocks.fit import Prediction
from qverify.auditing.blocks.target import Target
from qverify.core.arrays import Array


def on_vector(found: Array | None, target: Target, vector: Array, scale: complex) -> Prediction:
    """The errors and the chance of success on a unit vector, whose image is `found`."""
    if found is None:
        return Prediction({}, ["The block is too large to be applied to the given vector."])
    chance = float(np.linalg.norm(found)) ** 2  # The ancillas read 0 in every row.
    found, wanted = target.counted_rows(found), target.apply(vector)
    succeeds = f"succeeds with p = {chance:.6g}."
    if (in_rows := f"{np.linalg.norm(found) ** 2:.6g}") != f"{chance:.6g}":
        succeeds += f" With p = {in_rows}, the result also lies in the target's rows."
    if not (wanted.any() and found.any() and scale):
        note = f"On the given vector the target or the block gives 0. The block {succeeds}"
        return Prediction({"p_success": chance}, [note])
    error = relative_l2_error(found / scale, wanted)
    turn = np.exp(1j * np.angle(np.vdot(found, wanted)))
    apart = relative_l2_error(turn * found / np.linalg.norm(found), wanted / np.linalg.norm(wanted))
    note = (
        f"On the given vector, α·block errs by {error:.3g}, relative to the right result, and "
        f"the normalised state by {apart:.3g}. It {succeeds}"
    )
    return Prediction({"algorithm_error": error, "state_error": apart, "p_success": chance}, [note])


def relative_l2_error(found: Array, wanted: Array) -> float:
    """‖found − wanted‖₂/‖wanted‖₂."""
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        return float(np.linalg.norm(found - wanted) / np.linalg.norm(wanted))
