"""Does qverify's own verdict notice a fault in its quantum side? `nox -s mutation`.

Cosmic Ray makes the mutants. Each is run on the scenarios that reach its line, in a process of its
own, until one of them complains. A mutant survives if it changes a result and none does.
"""

import argparse
import importlib.machinery
import multiprocessing
import os
import re
import resource
import sys
import time
import warnings
from collections import Counter, defaultdict
from dataclasses import dataclass
from importlib import import_module
from multiprocessing.connection import wait
from pathlib import Path

import numpy as np
from cosmic_ray.ast import ast_nodes, get_ast
from cosmic_ray.mutating import mutate_code
from cosmic_ray.plugins import get_operator, operator_names

ROOT = Path(__file__).resolve().parents[2]
TARGETS = [
    f"qverify/{part}"
    for part in (
        "problem/walls.py",
        "operators.py",
        "quantum/encoding",
        "quantum/simulation",
        "analysis/noise/engines",
    )
]
# One replacement for each operator. Cosmic Ray's other ten mostly give a TypeError.
OPERATORS = re.compile(
    r"_(Add_Sub|Sub_Add|Mul_Div|Div_Mul|FloorDiv_Mul|Mod_FloorDiv|Pow_Mul|RShift_LShift"
    r"|LShift_RShift|BitOr_BitAnd|BitAnd_BitOr|BitXor_BitOr|Eq_NotEq|NotEq_Eq|Lt_GtE|LtE_Gt|Gt_LtE"
    r"|GtE_Lt|Lt_LtE|Gt_GtE|Delete_USub|Delete_Invert|Delete_Not)$"
    r"|AddNot|TrueWithFalse|FalseWithTrue|AndWithOr|OrWithAnd|NumberReplacer|ZeroIterationForLoop"
)
SAME = 1e-9  # A result that moves by less has not changed.
SECONDS, MEMORY = 60, 6 * 2**30  # For one mutant.
NOTICED, STOPPED, HUNG, UNCHANGED, UNREACHED, SURVIVED = STATUSES = (
    "a check fails",
    "it stops, and gives no result",
    "it crashes, or runs out of time",
    "no result changes",
    "no scenario reaches it",
    "SURVIVED",
)


@dataclass(frozen=True)
class Mutant:
    path: Path
    operator: str
    occurrence: int
    line: int

    def source(self):
        original = self.path.read_text("utf-8")
        return mutate_code(original, get_operator(self.operator)(), self.occurrence)

    def __str__(self):
        text = self.source().splitlines()[self.line - 1].strip()
        return f"{self.path.relative_to(ROOT)}:{self.line}: {text}"


def mutants_of(path):
    nodes = list(ast_nodes(get_ast(path.read_text("utf-8"))))
    for name in filter(OPERATORS.search, operator_names()):
        operator = get_operator(name)()
        starts = [start for node in nodes for start, _ in operator.mutation_positions(node)]
        for occurrence, (line, _) in enumerate(starts):
            if "NumberReplacer" not in name or occurrence % 2 == 0:  # Plus 1, but not minus 1 too.
                yield Mutant(path, name, occurrence, line)


def traced(jobs):
    """Each job's result, the jobs that reach each line, and the libraries in use.

    `jobs` is a function that imports qverify and returns the jobs by name.
    """
    reached, current = defaultdict(set), "import"

    def trace(frame, event, _):
        if not frame.f_code.co_filename.startswith(str(ROOT / "qverify")):
            return None
        reached[frame.f_code.co_filename, frame.f_lineno].add(current)
        return trace

    sys.settrace(trace)
    outcomes = {}
    for current, job in jobs().items():
        outcomes[current] = job()
    sys.settrace(None)
    return outcomes, dict(reached), list(sys.modules)


def reference_run():
    outcomes, *rest = traced(lambda: import_module("scenarios").SCENARIOS)
    return {name: vars(outcome) for name, outcome in outcomes.items()}, *rest


def preload(libraries):
    """They are loaded once here, where each mutant's process would take seconds."""
    large = ("numpy", "scipy", "qiskit", "qutip", "pydantic", "llvmlite", "openqasm3", "antlr4")
    for name in libraries:
        if name.partition(".")[0] in large:
            import_module(name)


def files_of(target):
    return sorted(ROOT.glob(target if target.endswith(".py") else f"{target}/**/*.py"))


def scenarios_for(path, reaching, outcomes):
    """Those that reach a line. Noisy ones are slow, so they judge only what no other reaches."""
    found = {name: outcome for name, outcome in outcomes.items() if reaching & {name, "import"}}
    noiseless = {name: outcome for name, outcome in found.items() if not outcome["noisy"]}
    return found if "noise" in path.parts else noiseless or found


def install(mutant):
    """Makes this process import the mutant, silently and within a limit on its memory."""
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY, MEMORY))
    os.dup2(os.open(os.devnull, os.O_WRONLY), 2)
    loader = importlib.machinery.SourceFileLoader
    unmutated = loader.get_code

    def get_code(self, name):
        if Path(self.path) == mutant.path:
            return compile(mutant.source(), self.path, "exec")
        return unmutated(self, name)

    loader.get_code = get_code


def judge(mutant, references):
    """The mutant's status, and the scenario that decided it."""
    install(mutant)
    changed = None
    for name, reference in references.items():
        try:
            outcome = import_module("scenarios").SCENARIOS[name]()
        except Exception:
            return STOPPED, name
        if outcome.complaints - reference["complaints"]:
            return NOTICED, name
        changed = changed or first_change(name, outcome.results, reference)
    return (SURVIVED, changed) if changed else (UNCHANGED, "")


def first_change(scenario, results, reference):
    for key, old in reference["results"].items():
        new = results.get(key, old)
        allowed = SAME * np.abs(old).max() + 1e-13 + reference["slack"].get(key, 0)
        if np.shape(new) != np.shape(old) or not np.abs(np.subtract(new, old)).max() <= allowed:
            return f"{key} of {scenario}"
    return None


def in_processes(jobs, workers, seconds):
    """Each job's key and result. The result is None if its process died or hung."""
    context, running, jobs = multiprocessing.get_context("fork"), {}, iter(jobs)
    while True:
        while len(running) < workers and (job := next(jobs, None)):
            key, function, *arguments = job
            reader, writer = context.Pipe(duplex=False)
            process = context.Process(target=send_result, args=(writer, function, arguments))
            process.start()
            writer.close()
            running[reader] = (key, process, time.monotonic() + seconds)
        if not running:
            return
        ready = wait(running, timeout=1)
        for reader, (key, process, deadline) in list(running.items()):
            if reader in ready or time.monotonic() > deadline:
                try:
                    result = reader.recv() if reader in ready else None
                except EOFError:
                    result = None
                process.kill()
                process.join()
                del running[reader]
                yield key, result


def send_result(writer, function, arguments):
    writer.send(function(*arguments))


def tally(counts, statuses):
    """Print how many mutants have each status. Return 1 if any has the last, which is survival."""
    for status in statuses:
        print(f"{counts[status]:5} {status}")
    return int(counts[statuses[-1]] > 0)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("targets", nargs="*", default=TARGETS, help="files, folders or FILE:LINE")
    parser.add_argument("--workers", type=int, default=os.cpu_count())
    parser.add_argument("--every", type=int, default=1, metavar="N", help="only each Nth mutant")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    [(_, (outcomes, reached, libraries))] = in_processes([(0, reference_run)], 1, 20 * SECONDS)
    preload(libraries)

    counts, jobs = Counter(), []
    for target in arguments.targets:
        name, _, line = target.partition(":")
        for path in files_of(name):
            for mutant in list(mutants_of(path))[:: arguments.every]:
                if line and mutant.line != int(line):
                    continue
                names = reached.get((str(path), mutant.line), set())
                references = scenarios_for(path, names, outcomes)
                counts[UNREACHED] += not references
                if references:
                    jobs.append((mutant, judge, mutant, references))
    print(f"{len(jobs)} mutants to run.", flush=True)
    for mutant, result in in_processes(jobs, arguments.workers, SECONDS):
        status, where = result or (HUNG, "")
        counts[status] += 1
        if counts.total() % 100 == 0:
            print(f"{counts.total()} done.", flush=True)
        if status == SURVIVED:
            print(f"{mutant}\n    changes {where}", flush=True)
    return tally(counts, STATUSES)


if __name__ == "__main__":
    sys.exit(main())
