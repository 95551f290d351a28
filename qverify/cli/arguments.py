"""Every command and flag. This module imports nothing heavy."""

import re
from argparse import Action, ArgumentParser, ArgumentTypeError, Namespace
from decimal import Decimal
from pathlib import Path
from typing import Any

from qverify import __version__

_CONSTRUCTIONS = "paper (the default), or lean, which has O(n) gates and work qubits"
_CASE = "a case file, or the name of a shipped case"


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
    """As written: its trailing zeros say how exact it is meant to be."""
    float(text)  # Raises the ValueError that argparse reports.
    return Decimal(text)


def build_parser() -> ArgumentParser:
    """The parser of every command and flag."""
    # No abbreviations: a later flag could make one ambiguous, and break a script.
    parser = ArgumentParser(
        prog="qverify",
        description="Verify and benchmark quantum time-marching for linear transport.",
        epilog="Exit codes: 0 all held, 1 a check failed, 2 the input was refused, "
        "3 qverify or its machine broke.",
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
        help="files, folders or shipped names; by default the paper's four",
    )
    add("--engine", help="kernel (the default where it fits), or sparse for the literal product")

    command("list", "cases:list_cases", "list the shipped cases", results=False)
    new = command("new", "cases:new_case", "write a commented case file to edit", results=False)
    new.add_argument("file", type=Path, metavar="FILE")

    study = command("study", "study:study", "compare boundary variants and block encodings")
    study.add_argument("case", nargs="?", metavar="CASE", help=f"{_CASE}; by default a small one")

    noise = command("noise", "noise:noise", "march a case under noise")
    add = noise.add_argument
    add("case", metavar="CASE", help=_CASE)
    _add_noise(noise, required=True)
    add("--compare-methods", action="store_true", help="images, images with the check, and direct")
    add("--fidelity", type=float, metavar="F", help="find the largest rate that reaches F")

    export = command("export", "export:export", "write one step to a file", results=False)
    add = export.add_argument
    add("case", metavar="CASE", help=_CASE)
    add("file", type=Path, metavar="FILE", help="ending in .qasm, .mtx or .npz")
    add("--qasm-version", type=int, choices=(2, 3), default=3, help="default: 3")
    add("--construction", help=f"of a circuit: {_CONSTRUCTIONS}; for szegedy, lean or axes")
    add("--fast-forward", type=float, metavar="E", help="write all N steps, to within E of A^N")

    cost = command("cost", "cost:cost_case", "what one copy of the final state costs")
    cost.add_argument("case", metavar="CASE", help=_CASE)
    cost.add_argument(
        "--error", type=float, required=True, metavar="E", help="relative, in the field"
    )

    _add_audit(command("audit", "audit:audit_file", "check someone else's block encoding"))
    command("claims", "claims:claims", "test the paper's statements")

    sweep = command("sweep", "sweep:sweep", "run a grid of parameters, resuming where it stopped")
    add = sweep.add_argument
    add("case", metavar="CASE", help=_CASE)
    add(
        "--vary",
        action="append",
        default=[],
        metavar="KEY=A,B",
        help="a case key and its values: r=0.1,0.2 or boundaries=neumann,dirichlet; repeat it",
    )
    _add_noise(sweep, required=False)
    where = sweep.add_mutually_exclusive_group()
    where.add_argument("--workers", type=int, metavar="N", help="default: one per core")
    where.add_argument("--scheduler", metavar="ADDRESS", help="of a Dask cluster")

    compare = command("compare", "compare:compare", "find regressions between results")
    add = compare.add_argument
    add("old", type=Path, metavar="OLD", help="a results.json, or its folder")
    add("new", type=Path, nargs="+", metavar="NEW", help="the same; of several, the last is judged")
    return parser


def _add_output(parser: ArgumentParser, name: str) -> None:
    add = parser.add_argument_group("output").add_argument
    add(
        "--out",
        type=Path,
        default=Path("reports", name),
        metavar="DIR",
        help=f"default: reports/{name}",
    )
    add("--json", action="store_true", help="print results.json, and nothing else")
    add("--no-report", action="store_true", help="no figures or HTML")


def _add_noise(parser: ArgumentParser, required: bool) -> None:
    add = parser.add_argument_group("noise").add_argument
    many: dict[str, Any] = {"type": float, "nargs": "+", "action": "extend", "default": []}
    channels = "depolarizing, dephasing, bit-flip, amplitude-damping, thermal or readout"
    add("--channel", required=required, metavar="C", help=channels)
    add("--rate", **many, metavar="P", help="error probabilities per qubit and step")
    add("--t1", type=float, help="for thermal: the relaxation time")
    add("--t2", type=float, help="for thermal: the coherence time, at most 2·T1")
    add("--duration", **many, metavar="T", help="for thermal, instead of rates: a step's time")
    add("--symmetry-check", action="store_true", help="measure the image qubits after each step")
    add(
        "--engine",
        help="exact, trajectories or per-gate; by default, size picks one of the first two",
    )
    add("--construction", help=f"for per-gate noise: {_CONSTRUCTIONS}")
    add("--trajectories", type=int, metavar="N", help="default: 400")
    add("--seed", type=int, help="of the trajectories; default: 0")


def _add_audit(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", help="OpenQASM 2 or 3, QPY, or a matrix file")
    add("--target", required=True, metavar="T", help=f"a matrix, a state, a stencil, {_CASE}")
    add("--alpha", type=number, metavar="A", help="the α claimed; by default it is fitted")
    add("--system", type=int, nargs="+", metavar="Q", help="index qubits, most significant first")
    add("--ancillas", type=int, nargs="+", metavar="Q", help="their qubit numbers, from 0")
    add("--bit-order", help="big if the first system qubit is the most significant, else little")
    add("--strict-phase", action="store_true", help="fail on a global phase")
    add(
        "--tolerance",
        type=float,
        metavar="E",
        help="per entry of the unitary; default: about 1e-11",
    )
    add("--epsilon", type=float, metavar="E", help="pass if the 2-norm of the error is at most E")
    add("--steps", type=int, metavar="N", help="the target is N steps of the case, A^N")
    add("--continuous", action="store_true", help="the target is exp(N(A - I))")
    add(
        "--post-select",
        type=ending,
        nargs="+",
        action="extend",
        default=[],
        metavar="Q=1",
        help="this ancilla must end in 1",
    )
    add("--real-part", action="store_true", help="only the block's real part counts")
    add("--apply-to", metavar="FILE", help="a right-hand side or a start to report errors on")
    add = parser.add_argument_group(
        "functions of the target A", "They apply in the order given. Numbers may be complex: -0.5j."
    ).add_argument
    function: dict[str, Any] = {"action": _Function, "dest": "functions", "default": ()}
    add("--inverse", nargs=0, **function, help="its inverse; a singular A is refused")
    add("--pseudo-inverse", nargs=0, **function, help="its inverse on its range")
    add("--exponential", metavar="TIME", **function, help="exp(TIME * A)")
    add("--polynomial", nargs="+", metavar="C", **function, help="C0 + C1 A + C2 A^2 + ...")
    add("--chebyshev", nargs="+", metavar="C", **function, help="C0 + C1 T1(A) + C2 T2(A) + ...")
    # Before Python 3.14, argparse takes -1e-3 and -2j for flags.
    vars(parser)["_negative_number_matcher"] = re.compile(r"-(\.?\d|[ij]$)")
