"""The fields that several commands save."""

from qverify.core.results import rules
from qverify.core.results.rules import NotCompared, OwnRule
from qverify.core.results.schema import Field

_KEEPS_PASSING = OwnRule("must keep passing")

NAME = Field("name", "the record's name, unique in its section", OwnRule("pairs the records"))
PASSED = Field("passed", "no check failed", _KEEPS_PASSING)
STATUS = Field("status", "`passed`, `failed`, `refused` or `error`", _KEEPS_PASSING)
REASON = Field("reason", "why something failed or is missing", rules.TEXT)
NOTES = Field("notes", "what else a reader should know", rules.TEXT)
INPUTS = Field("inputs", "the inputs, with a hash for each array", OwnRule("a change is named"))
CHECKS = Field(
    "checks",
    "each has `name`, `value`, `tolerance`, `status`, `detail`, and `applies`, which is false if "
    "there was nothing to check",
    OwnRule("each must keep passing; its value is not compared"),
)
# The two numbers of a check. They are declared for their titles and digits.
CHECK_NUMBERS = (
    Field("value", "what was measured", NotCompared("its status says enough"), "measured", 2),
    Field("tolerance", "the most that passes", NotCompared("its status says enough"), "at most", 2),
)

QUBITS = Field("qubits", "the number of qubits", rules.EQUAL)
ANCILLAS = Field("ancillas", "the number of post-selected qubits", rules.EQUAL)
ALPHA = Field("alpha", "the subnormalisation α", rules.CONSTANT, "α")
ENGINE = Field("engine", "the engine that marched", rules.TEXT)
P_C = Field("p_c", "the probability that every step succeeds", rules.PROBABILITY)
LOG10_P_C = Field("log10_p_c", "log₁₀ p_c", rules.LOG_PROBABILITY, "log₁₀ p_c", 4)
P_LAST = Field("p_last", "the last step's p^t", rules.PROBABILITY, "last p^t")
P_C_RESOLVED = Field("p_c_resolved", "p_c is known to lie above rounding", rules.STAYS_TRUE)
P_C_ROUNDING = Field(
    "p_c_rounding", "the bound on p_c's relative rounding error", NotCompared("a tolerance")
)
TRANSIENT_ONLY = Field("transient_only", "p_c describes only the transient", rules.EQUAL)
TRUSTED = Field("trusted", "no estimate in the record is in doubt", rules.STAYS_TRUE)

TOFFOLI = Field("toffoli", "a step's Toffolis, ANDs included", rules.EQUAL, "Toffolis")
T_GATES = Field("t_gates", "a step's T gates, without those for rotations", rules.EQUAL, "T gates")
ROTATIONS = Field("rotations", "a step's rotations by arbitrary angles", rules.EQUAL)
QUBITS_WITH_WORK = Field(
    "qubits_with_work",
    "the qubits, with the work qubits that the Toffoli count assumes",
    rules.EQUAL,
    "qubits, with work qubits",
)
DEPTH = Field("depth", "a step's depth in CX and one-qubit gates", rules.FROM_QISKIT)
CX = Field("cx", "a step's CX gates", rules.FROM_QISKIT, "CX")
