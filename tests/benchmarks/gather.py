"""Turns pytest-benchmark's JSON into a report that `qverify compare` takes: gather.py JSON DIR."""

import json
import sys
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from qverify.app.cli.terminal import print_table
from qverify.app.reporting.lines import lines
from qverify.app.reporting.plotting import canvas
from qverify.app.reporting.report import Report, Section
from qverify.app.reporting.saving import save_report
from qverify.app.reporting.tables import checks_table, failures, tally
from qverify.core.results.check import measured, skipped

TIME_REFERENCE = "17-qubit march, literal product"
MEMORY_REFERENCE = "verify, 11 qubits, 1,000 steps"
# Their drift is no regression of ours.
OTHERS_WORK = "Qulacs|Aer|whole-register|QCEC|MQT|Operator|release|machine"
KERNEL = "17-qubit march, kernel"
LARGE, LARGEST = "verify, 17 qubits, 1,000 steps", "verify, 23 qubits, 1,000 steps"
SHORT, LONG = "verify, 17 qubits, 12,000 steps", "verify, 17 qubits, 120,000 steps"
RELEASE = ", release 0.1.0"  # The name of a benchmark that ran with that release ends so.
NOISE = 1.25  # Even the best of a few rounds varies by this factor on a shared machine.
AUDITS = {
    "audit of 2⁶⁰ cells, paper": 5,
    "audit of 2⁶⁰ cells, lean": 5,
    "audit of 2⁶⁰ cells, lean, transpiled": 60,
    "audit of a Pauli LCU": 10,
    "audit of 200 steps": 60,
    "audit of a QFT adder": 10,
    "audit of Draper's adder": 10,
    "audit of a controlled sub-circuit": 10,
    "audit of Qiskit's OpenQASM": 10,
    "audit of the synthesis 1_clean_b95": 10,
    "audit of the synthesis 2_clean_kg24": 10,
    "audit of the synthesis noaux_hp24": 10,
    "audit of the synthesis noaux_v24": 10,
    "refusal of a hopeless circuit": 20,
}
# How many times as fast as the release these must be, and those that need only keep up with it.
LEADS = {"25 qubits, 100 steps": 3, "27 qubits, 100 steps": 3, "audit of an exponential": 10}
NO_SLOWER = [
    *("main job", "23 qubits", "17-qubit step"),
    *(name for name in AUDITS if "2⁶⁰" in name),
]
# Column, numerator, denominator, and the most that their ratio may be.
TARGETS = {
    "20 times the literal product": ("seconds", KERNEL, TIME_REFERENCE, 1 / 20),
    "60 times Qulacs": ("seconds", KERNEL, "17-qubit march, Qulacs", 1 / 60),
    "60 times Aer": ("seconds", KERNEL, "17-qubit march, Aer", 1 / 60),
    "direct no slower than images": ("seconds", "15-qubit march, kernel", KERNEL, 1),
    "a V per cell, on 64²": ("seconds", "64² march, varying", "64² march, constant", 4),
    "a V per cell, on 512²": ("seconds", "512² march, varying", "512² march, constant", 4),
    **{
        f"{mesh}, 10 times the literal product": (
            "seconds",
            f"{mesh}, kernel",
            f"{mesh}, literal product",
            1 / 10,
        )
        for mesh in ("mesh of 545 nodes", "mesh of 8,321 nodes", "mesh of 131,585 nodes")
    },
    "a million nodes within 8 GB": ("peak_mb", "verify, a mesh of a million nodes", None, 8192),
    "30 times whole-register QuTiP": (
        "seconds",
        "11-qubit noise, exact engine",
        "11-qubit noise, whole-register QuTiP",
        1 / 30,
    ),
    "time for 64 times the amplitudes": ("seconds", LARGEST, LARGE, 64),
    "memory for 64 times the amplitudes": ("peak_mb", LARGEST, LARGE, 64),
    "time for 10 times the steps": ("seconds", LONG, SHORT, 10),
    "memory for 10 times the steps": ("peak_mb", LONG, SHORT, 1.1),
    "main job within 1 GB": ("peak_mb", "main job", None, 1024),
    **{
        f"{name}, {lead} times release 0.1.0": ("seconds", name, name + RELEASE, 1 / lead)
        for name, lead in LEADS.items()
    },
    **{
        f"{name} no slower than release 0.1.0": ("seconds", name, name + RELEASE, NOISE)
        for name in NO_SLOWER
    },
    **{
        f"a probe of {name} no slower than Aer": (
            "seconds",
            f"a probe of {name}",
            f"a probe of {name}, Aer",
            1,
        )
        for name in ("the lean step", "a QFT adder")
    },
    "27 qubits within 5 GB": ("peak_mb", "27 qubits, 100 steps", None, 5 * 1024),
    "29 qubits within 20 GB": ("peak_mb", "29 qubits, 100 steps", None, 20 * 1024),
    **{f"{name} within {most} s": ("seconds", name, None, most) for name, most in AUDITS.items()},
    **{f"{name} within 2 GB": ("peak_mb", name, None, 2048) for name in AUDITS},
    "23 qubits within 8 GB": ("peak_mb", LARGEST, None, 8192),
    "10 working qubits of exact noise within 2 GB": (
        "peak_mb",
        "exact noise, 10 working qubits",
        None,
        2048,
    ),
}


def timings_table(timings):
    """The best of each benchmark's rounds, which other load on the machine disturbs least."""
    rows = [{"seconds": b["stats"]["min"], **b["extra_info"]} for b in timings["benchmarks"]]
    columns = ["name", "seconds", "steps", "qubits", "peak_mb", "verdict"]
    rounds = pd.DataFrame(rows, columns=columns).groupby("name", sort=False)
    table = rounds.first().assign(seconds=rounds["seconds"].min())
    table["us_per_step"] = 1e6 * table["seconds"] / table["steps"]
    ours = table[~table.index.str.contains(OTHERS_WORK)]
    table["time_ratio"] = ours["seconds"] / table["seconds"].get(TIME_REFERENCE, float("nan"))
    table["memory_ratio"] = ours["peak_mb"] / table["peak_mb"].get(MEMORY_REFERENCE, float("nan"))
    return table


def target_checks(table):
    for name, (column, top, bottom, most) in TARGETS.items():
        if top not in table.index or (bottom and bottom not in table.index):
            yield skipped(name, "its benchmarks did not run")
            continue
        ratio = table.loc[top, column] / (table.loc[bottom, column] if bottom else 1)
        yield measured(name, ratio, most, f"{1 / ratio:.1f} times as fast." if most < 1 else "")


def pictures(table):
    scaling = table[table.index.str.fullmatch(r"verify, \d+ qubits, 1,000 steps")]
    with canvas(1, 2, (9.5, 3.4)) as drawing:
        for axes, column in zip(drawing.axes[0], ("seconds", "peak_mb"), strict=True):
            lines(axes, scaling, "qubits", column, marker="o")
            axes.set(yscale="log", xticks=scaling["qubits"])
        yield drawing.picture("A whole verification of 1,000 steps, by images.")
    ways = table[table.index.str.endswith(" index qubits")]
    with canvas(size=(8, 4)) as drawing:
        axes = drawing.axes[0, 0]
        ways = ways.assign(way=[name.rpartition(", ")[0] for name in ways.index])
        lines(axes, ways, "qubits", "seconds", "way", markers=True)
        axes.set(yscale="log")
        undecided = ways.loc[ways["verdict"] == "no_information", "qubits"]
        qcec = f" From {undecided.min():.0f} qubits it gave no verdict." if len(undecided) else ""
        yield drawing.picture(f"Checking the lean step. QCEC has a limit of 10 s.{qcec}")


def benchmark_report(timings):
    table = timings_table(timings)
    targets = [{"name": "targets", "checks": [asdict(check) for check in target_checks(table)]}]
    cpu = timings["machine_info"]["cpu"]
    hardware = f"{cpu.get('brand_raw', 'Unknown processor')}, {cpu.get('count')} cores."
    rows, checks = table.reset_index(), checks_table(targets).drop(columns="item")
    return Report(
        "benchmarks",
        not failures(targets),
        f"Benchmark targets: {tally(targets)}.",
        {"benchmarks": rows.to_dict("records"), "targets": targets, "hardware": hardware},
        {"Targets": checks, "Timings": rows},
        {"benchmarks.csv": rows, "checks.csv": checks},
        [hardware, f"time_ratio is to “{TIME_REFERENCE}”; memory_ratio to “{MEMORY_REFERENCE}”."],
        sections=lambda: [Section("Scaling", pictures=list(pictures(table)))],
    )


if __name__ == "__main__":
    report = benchmark_report(json.loads(Path(sys.argv[1]).read_text()))
    save_report(report, Path(sys.argv[2]))
    for title, summary in report.summaries.items():
        print_table(summary, title)
    print(report.verdict)
    sys.exit(not report.passed)
