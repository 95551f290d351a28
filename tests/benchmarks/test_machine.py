"""What the machine needs for the 17-qubit step's arithmetic alone, and for its traffic alone."""

import numpy as np

from qverify.quantum.simulation.jit import INDEX, REAL, ArrayOf, Program, host_lanes
from qverify.quantum.simulation.vectors import aligned

LANES = host_lanes()
AMPLITUDES = 2**14
MULTIPLY_ADDS = 14  # For each: 9 for the five branches, and 5 for their norms.
STEPS, ROUNDS = 32, 2000


def test_arithmetic(benchmark):
    """As many multiply-adds, in independent chains that stay in registers."""
    program = Program([ArrayOf(REAL), INDEX], LANES)
    code, (values, vectors) = program.code, program.arguments
    factor = program.read_vector(values, 0)
    places = range(0, MULTIPLY_ADDS * LANES, LANES)
    chains = [program.variable(program.read_vector(values, place)) for place in places]
    with program.loop(0, vectors):
        for chain in chains:
            code.store(program.plus_product(code.load(chain), factor, code.load(chain)), chain)
    for place, chain in zip(places, chains, strict=True):
        program.write_vector(values, place, code.load(chain))
    code.ret(vectors)
    zeros, count = np.zeros(MULTIPLY_ADDS * LANES), STEPS * AMPLITUDES // LANES
    benchmark.extra_info |= {"name": "the machine's arithmetic", "steps": STEPS}
    assert benchmark.pedantic(program.compile(), (zeros.ctypes.data, count), rounds=ROUNDS) == count


def test_traffic(benchmark):
    """A step reads one state and writes the other, as a copy does."""
    source, target = aligned(np.ones(AMPLITUDES)), aligned(np.zeros(AMPLITUDES))

    def copy():
        for _ in range(STEPS // 2):
            np.copyto(target, source)
            np.copyto(source, target)

    benchmark.extra_info |= {"name": "the machine's traffic", "steps": STEPS}
    benchmark.pedantic(copy, rounds=ROUNDS)
    assert target.all()
