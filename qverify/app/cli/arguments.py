"""Every command, flag and exit code. This module imports nothing heavy."""

import re
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from decimal import Decimal
from enum import IntEnum
from pathlib import Path
from typing import Any

from qverify import __version__

_CASE = "a case file, or the name of a shipped case"


class ExitCode(IntEnum):
    """The exit codes of the command line."""

    HELD = 0
    CHECK_FAILED = 1  # Nothing else gives 1, which CI reads as a verdict on the encoding.
    REFUSED = 2
    BROKEN = 3  # qverify or its machine broke, so there is no verdict.
    INTERRUPTED = 130
    PIPE_CLOSED = 141


class _Function(Action):
    """Collects the functions of an audit's target, in the order in which they are given."""

    def __call__(self, _: ArgumentParser, given: Namespace, values: Any, flag: Any = None) -> None:
        given.functions = (*given.functions, (flag, values))


def ending(text: str) -> tuple[int, int]:
    """An ancilla's number, and the value in which it must end."""
    if not (match := re.fullmatch(r"\s*(\d{1,9})\s*=\s*([01])\s*", text)):
        raise ArgumentTypeError(f"{text!r} must be a qubit's number and 0 or 1, as in 3=1")
    return int(match[1]), int(match[2])


def number(text: str) -> Decimal:
    """A number as written, whose trailing zeros say how exact it is meant to be."""
    float(text)  # Raises the ValueError that argparse reports.
    return Decimal(text)


def build_parser() -> ArgumentParser:
    """The parser of every command and flag."""
    # No abbreviations: a later flag could make one ambiguous, and break a script.
    parser = ArgumentParser(
        prog="qverify",
        description="Verify and benchmark quantum time-marching for linear transport.",
        epilog="The exit code is 0 if every check held, 1 if one failed, 2 if the input was "
        "refused, and 3 if qverify or its machine broke.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"qverify {__version__}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND", dest="command")

    def command(name: str, handler: str, summary: str, results: bool = True) -> ArgumentParser:
        sub = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        sub.set_defaults(handler=handler)
        if results:
            _add_output(sub, name)
        return sub

    run = command("run", "run:run", "verify cases against finite differences")
    add = run.add_argument
    add(
        "cases",
        nargs="*",
        metavar="CASE",
        help="case files, folders of them, or names of shipped cases (default: the paper's four)",
    )
    add(
        "--engine",
        help="kernel, which is compiled, or sparse for literal products of sparse "
        "matrices (default: kernel, wherever it can take the case)",
    )

    command("list", "cases:list_cases", "list the shipped cases", results=False)
    new = command("new", "cases:new_case", "write a commented case file to edit", results=False)
    new.add_argument("file", type=Path, metavar="FILE", help="the file to create")

    study = command("study", "study:study", "compare boundary variants and block encodings")
    study.add_argument("case", nargs="?", metavar="CASE", help=f"{_CASE} (default: a small case)")

    noise = command("noise", "noise:noise", "march a case under noise")
    add = noise.add_argument
    add("case", metavar="CASE", help=_CASE)
    _add_noise(noise, required=True)
    add(
        "--compare-methods",
        action="store_true",
        help="run the case by images, by images with the symmetry check, and by the direct method",
    )
    add(
        "--fidelity",
        type=float,
        metavar="F",
        help="find the largest error rate at which the fidelity is still F",
    )

    export = command("export", "export:export", "write one step to a file", results=False)
    add = export.add_argument
    add("case", metavar="CASE", help=_CASE)
    add(
        "file",
        type=Path,
        metavar="FILE",
        help="the file to write: .qasm for a circuit, or .mtx or .npz for a matrix",
    )
    add(
        "--qasm-version",
        type=int,
        choices=(2, 3),
        default=3,
        help="the version of OpenQASM (default: 3)",
    )
    add(
        "--construction",
        help="the circuit to build: paper (the default), or lean, which has fewer gates and uses "
        "work qubits; for the encoding szegedy, lean (the default) or axes",
    )
    add(
        "--fast-forward",
        type=float,
        metavar="E",
        help="write one circuit for all N steps, which is within E of A^N",
    )

    summary = "price a case's observable beside classical methods, or one copy of its final state"
    add = command("cost", "cost:cost_case", summary).add_argument
    add("case", metavar="CASE", help=_CASE)
    add(
        "--error",
        type=float,
        required=True,
        metavar="E",
        help="the relative error allowed in the observable, and in the final field",
    )
    add(
        "--confidence",
        type=float,
        metavar="C",
        help="the chance that the observable is within E (default: 0.95)",
    )
    add(
        "--physical-error",
        type=float,
        metavar="RATE",
        help="the error rate of a physical gate (default: 1e-3)",
    )
    add(
        "--cycle-time",
        type=float,
        metavar="SECONDS",
        help="the time of one cycle of the surface code (default: 1e-6)",
    )

    _add_audit(
        command("audit", "audit:audit_file", "check that a circuit or matrix encodes a target")
    )
    command("claims", "claims:claims", "test the paper's statements")

    sweep = command("sweep", "sweep:sweep", "run a grid of parameters, resuming where it stopped")
    add = sweep.add_argument
    add("case", metavar="CASE", help=_CASE)
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="a key of the case and its values, such as r=0.1,0.2; "
        "repeat the flag to vary several keys",
    )
    _add_noise(sweep, required=False)
    where = sweep.add_mutually_exclusive_group()
    where.add_argument(
        "--workers",
        type=int,
        metavar="COUNT",
        help="the number of local processes (default: one for each core)",
    )
    where.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="run on the Dask cluster whose scheduler has this address",
    )

    compare = command("compare", "compare:compare", "find regressions between results")
    add = compare.add_argument
    add(
        "old",
        type=Path,
        metavar="OLD",
        help="the baseline: a results.json, or the folder that holds it",
    )
    add(
        "new",
        type=Path,
        nargs="+",
        metavar="NEW",
        help="the new results; if there are several, the last is judged and the trend is plotted",
    )
    return parser


def _add_output(parser: ArgumentParser, name: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        type=Path,
        default=Path("reports", name),
        metavar="DIR",
        help="the folder to write to (default: reports/COMMAND)",
    )
    add("--json", action="store_true", help="print results.json, and nothing else")
    add("--no-report", action="store_true", help="write no figures and no HTML page")


def _add_noise(parser: ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("noise").add_argument
    many: dict[str, Any] = {"type": float, "nargs": "+", "action": "extend", "default": []}
    channels = "depolarizing, dephasing, bit-flip, amplitude-damping, thermal or readout"
    add("--channel", required=required, metavar="C", help=channels)
    add(
        "--rate",
        **many,
        metavar="P",
        help="one or more probabilities of an error, for each qubit and step",
    )
    add("--t1", type=float, help="the relaxation time of the thermal channel")
    add("--t2", type=float, help="the coherence time of the thermal channel, at most 2·T1")
    add(
        "--duration",
        **many,
        metavar="TIME",
        help="how long a step takes; the thermal channel takes this in place of --rate",
    )
    add("--symmetry-check", action="store_true", help="measure the image qubits after each step")
    add(
        "--engine",
        help="exact, trajectories or per-gate "
        "(default: exact for small cases, and trajectories for larger ones)",
    )
    add("--construction", help="the circuit for per-gate noise: paper (the default) or lean")
    add(
        "--trajectories",
        type=int,
        metavar="COUNT",
        help="the number of trajectories to sample (default: 400)",
    )
    add("--seed", type=int, help="the seed of that sample (default: 0)")


def _add_audit(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="the encoding, as OpenQASM 2 or 3, QPY, or a matrix file")
    add(
        "--target",
        required=True,
        metavar="T",
        help="what it should encode: the file of a matrix, a state, a stencil or a case, "
        "or the name of a shipped case",
    )
    add("--alpha", type=number, help="the α that is claimed (default: α is fitted)")
    add(
        "--system",
        type=int,
        nargs="+",
        metavar="Q",
        help="the target's index qubits, the most significant first",
    )
    add(
        "--ancillas",
        type=int,
        nargs="+",
        metavar="Q",
        help="the qubits that are post-selected, counted from 0",
    )
    add("--bit-order", help="big if the first system qubit is the most significant, else little")
    add("--strict-phase", action="store_true", help="fail on a global phase")
    add(
        "--tolerance",
        type=float,
        help="the error allowed in an entry of the unitary (default: rounding, about 1e-11)",
    )
    add(
        "--epsilon",
        type=float,
        help="pass if the 2-norm of the error is at most this, whatever single entries are",
    )
    add("--steps", type=int, metavar="N", help="take N steps of the case, A^N, as the target")
    add(
        "--continuous",
        action="store_true",
        help="take exp(N(A - I)), which has no error from time steps, as the target",
    )
    add(
        "--post-select",
        type=ending,
        nargs="+",
        action="extend",
        default=[],
        metavar="Q=1",
        help="require ancilla Q to end in 1, and not in 0",
    )
    add("--real-part", action="store_true", help="compare only the block's real part")
    add(
        "--apply-to",
        metavar="FILE",
        help="also report the error and the probability of success "
        "on this right-hand side or start",
    )
    add = parser.add_argument_group(
        "functions of the target",
        "Each replaces the target A by a function of it, in the order given. "
        "Numbers may be complex, as in -0.5j.",
    ).add_argument
    function: dict[str, Any] = {"action": _Function, "dest": "functions", "default": ()}
    add("--inverse", nargs=0, **function, help="the inverse of A, which must not be singular")
    add("--pseudo-inverse", nargs=0, **function, help="the inverse of A on its range")
    add("--exponential", metavar="TIME", **function, help="exp(TIME * A)")
    add("--polynomial", nargs="+", metavar="C", **function, help="C0 + C1 A + C2 A^2 + ...")
    add(
        "--chebyshev",
        nargs="+",
        metavar="C",
        **function,
        help="the Chebyshev series in A with these coefficients, from degree 0",
    )
    # Before Python 3.14, argparse takes -1e-3 and -2j for flags.
    vars(parser)["_negative_number_matcher"] = re.compile(r"-(\.?\d|[ij]$)")
