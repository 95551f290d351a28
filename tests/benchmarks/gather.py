"""Turns pytest-benchmark's JSON into a report that `qverify compare` takes: gather.py JSON DIR."""

import json
import re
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
RELEASE = ", release 0.2.0"  # The name of a benchmark that ran with that release ends so.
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
JOBS = ["main job", "small run", "small audit", "23 qubits", "17-qubit step"]
JOBS += ["25 qubits, 100 steps", "27 qubits, 100 steps"]
# The audits that also run with the release.
RIGHT_CIRCUITS = [name for name in AUDITS if not re.search("Pauli|hopeless", name)]
RIGHT_CIRCUITS += ["audit of an exponential"]
PROBES = ["a probe of the lean step", "a probe of a QFT adder"]


def beside_release(names, words, most):
    return {
        f"{name} {words} release 0.2.0": ("seconds", name, name + RELEASE, most) for name in names
    }


def beside_constant(words, most):
    return {
        f"a V per cell, on {n}²{words}": (
            "seconds",
            f"{n}² march, varying",
            f"{n}² march, constant",
            most,
        )
        for n in (64, 512)
    }


def beside_aer(words, most):
    return {f"{name} {words} Aer": ("seconds", name, f"{name}, Aer", most) for name in PROBES}


# Each floor and goal has a column, a numerator, a denominator, and the most that the ratio may be.
# Today's code clears every floor with room for noise, so a miss fails the session.
FLOORS = {
    "20 times the literal product": ("seconds", KERNEL, TIME_REFERENCE, 1 / 20),
    "60 times Qulacs": ("seconds", KERNEL, "17-qubit march, Qulacs", 1 / 60),
    "60 times Aer": ("seconds", KERNEL, "17-qubit march, Aer", 1 / 60),
    "direct no slower than images": ("seconds", "15-qubit march, kernel", KERNEL, 1),
    **beside_constant("", 8),  # On 512² the ratio doubles when other work shares the cache.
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
    **beside_release(JOBS, "within 1.5 times", 1.5),
    **beside_release(RIGHT_CIRCUITS, "within 4 times", 4),
    **beside_aer("within twice", 2),
    "27 qubits within 5 GB": ("peak_mb", "27 qubits, 100 steps", None, 5 * 1024),
    "29 qubits within 20 GB": ("peak_mb", "29 qubits, 100 steps", None, 20 * 1024),
    **{f"{name} within 2 GB": ("peak_mb", name, None, 2048) for name in AUDITS},
    "23 qubits within 8 GB": ("peak_mb", LARGEST, None, 8192),
    "10 working qubits of exact noise within 2 GB": (
        "peak_mb",
        "exact noise, 10 working qubits",
        None,
        2048,
    ),
}
# A goal is only reported as met or missed. Seconds depend on the machine, so they are no floor.
GOALS = {
    # The best of a few rounds still varies by a tenth.
    **beside_release(JOBS, "no slower than", 1.1),
    **beside_release(RIGHT_CIRCUITS, "within twice", 2),
    **beside_aer("no slower than", 1),
    **beside_constant(", within 4 times", 4),
    **{f"{name} within {most} s": ("seconds", name, None, most) for name, most in AUDITS.items()},
}
OUTCOMES = {"passed": "met", "failed": "missed", "skipped": "not run"}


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


def target_checks(table, targets):
    for name, (column, top, bottom, most) in targets.items():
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
    targets = [
        {"name": "targets", "checks": [asdict(check) for check in target_checks(table, FLOORS)]}
    ]
    goals = pd.DataFrame(
        {
            "goal": goal.name,
            "outcome": OUTCOMES[goal.status],
            "value": goal.value,
            "at most": goal.tolerance,
        }
        for goal in target_checks(table, GOALS)
    )
    met = goals["outcome"].value_counts()
    cpu = timings["machine_info"]["cpu"]
    hardware = f"{cpu.get('brand_raw', 'Unknown processor')}, {cpu.get('count')} cores."
    rows, checks = table.reset_index(), checks_table(targets).drop(columns="item")
    return Report(
        "benchmarks",
        not failures(targets),
        f"Floors: {tally(targets)}. Goals: {met.get('met', 0)} met, {met.get('missed', 0)} missed.",
        {"benchmarks": rows.to_dict("records"), "targets": targets, "hardware": hardware},
        {"Floors": checks, "Goals": goals, "Timings": rows},
        {"benchmarks.csv": rows, "checks.csv": checks, "goals.csv": goals},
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
