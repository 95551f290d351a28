"""Time and peak memory of whole verifications, each in a process of its own."""

import json
import subprocess
import sys
import time

import pytest
from processes import peak_mb

from qverify import load_case, march_noisy, verify

CASE = load_case("mixed-images")
RUNS = [(2**n, 1000) for n in range(3, 10)] + [(64, 12_000), (64, 120_000)]


def measure(benchmark, *arguments):
    command = [sys.executable, __file__, *map(str, arguments)]
    output = benchmark.pedantic(subprocess.check_output, (command,), rounds=1)
    benchmark.extra_info |= json.loads(output)
    return benchmark.extra_info


@pytest.mark.parametrize(("points", "steps"), RUNS)
def test_verify(benchmark, points, steps):
    info = measure(benchmark, "verify", points, steps)
    info["name"] = f"verify, {info['qubits']} qubits, {steps:,} steps"
    assert info.pop("held")


def test_largest_exact_noise(benchmark):
    info = measure(benchmark, "noise", 16, 10)
    info["name"] = "exact noise, 10 working qubits"
    assert info.pop("held")


def in_this_process(job, points, steps):
    run = verify if job == "verify" else lambda case: march_noisy(case, "depolarizing", 1e-3)
    run(CASE.replace(points=[4, 4], steps=2))  # Imports and the compile cache are not the work.
    began = time.perf_counter()
    record = run(CASE.replace(points=[points, points], steps=steps)).record()
    seconds = time.perf_counter() - began
    figures = {"seconds": seconds, "peak_mb": peak_mb(), "steps": steps, "qubits": record["qubits"]}
    return {**figures, "held": record["passed"]}


if __name__ == "__main__":
    print(json.dumps(in_this_process(sys.argv[1], *map(int, sys.argv[2:]))))
