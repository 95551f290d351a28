"""`nox` runs the sessions that CI runs; `nox -l` lists the others too."""

import shutil
from functools import partial
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.default_venv_backend = "uv|virtualenv"
nox.options.reuse_venv = "yes"

BRAKET = "amazon-braket-default-simulator"
COMPARED_RELEASE = "c255398"  # Version 0.2.0, beside which the benchmarks run.
ON_EVERY_CORE = ["-n", "auto", "--dist", "worksteal"]
# With a process on each core, the libraries' own threads only get in each other's way.
ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "RAYON_NUM_THREADS": "1"}
BASELINE = "reports/baseline"
# A baseline that an early version saved. It is never rewritten, and must still compare clean.
FROZEN_BASELINE = "tests/formats/schema-1-baseline"
BASELINE_CASES = [
    *("neumann-images", "neumann-direct", "dirichlet-images", "mixed-images"),
    *("shifted-dirichlet", "two-ends", "net-flux", "obstacles", "advection-upwind"),
    *("heated-channel", "disk-mesh"),
]
BASELINE_PARTS = ("", "audit", "cost")  # A run's results are in the folder itself.
SITE = "reports/site"
SCHEMAS = {
    "vendor.github-workflows": ".github/workflows/ci.yml",
    "vendor.citation-file-format": "CITATION.cff",
}
# Nox gives each session an environment. These sessions have none, and use that of `environment`.
in_shared_environment = partial(nox.session, venv_backend="none", requires=["environment"])
shared = {}


def install(session, *packages):
    # Without bytecode every start of Python would compile SciPy and pandas again.
    session.install(*packages, env={"UV_COMPILE_BYTECODE": "1"})


def install_anew(session, source):
    is_uv = session.venv_backend == "uv"
    install(session, "--reinstall-package=qverify" if is_uv else "--force-reinstall", source)


def run(session, program, *arguments, **options):
    """Run a program of the shared environment."""
    session.run(shutil.which(program, path=shared["bin"]), *arguments, **options)


def run_baseline_jobs(session, out):
    step = f"{session.create_tmp()}/step.qasm"
    run(session, "qverify", "export", "two-ends", step, "--construction", "lean")
    jobs = (
        ["run", *BASELINE_CASES],
        ["audit", step, "--target", "two-ends", "--alpha", "1"],
        ["cost", "neumann-1d", "--error", "1e-3"],
    )
    for part, job in zip(BASELINE_PARTS, jobs, strict=True):
        run(session, "qverify", *job, "--out", f"{out}/{part}", "--no-report")


@nox.session(default=False)
def environment(session):
    """Install qverify and its tools once, for all the sessions that share them."""
    install(session, "-e", ".[test,docs,dev]")
    shared["bin"] = session.bin


@in_shared_environment
def lint(session):
    """Ruff on all code, and the workflow and the citation file against their schemas."""
    run(session, "ruff", "check", ".")
    run(session, "ruff", "format", "--check", ".")
    for schema, file in SCHEMAS.items():
        run(session, "check-jsonschema", "--builtin-schema", schema, file)


@in_shared_environment
def types(session):
    """Strict mypy, on the source."""
    run(session, "mypy")


@in_shared_environment
def layers(session):
    """Imports point one way, and the quantum side never imports the referee."""
    run(session, "lint-imports", "--no-cache")


@in_shared_environment
def docs(session):
    """Build the manual as a site, in reports/site. A broken link fails the build."""
    shutil.rmtree(SITE, ignore_errors=True)  # Sphinx would keep pages that have been deleted.
    options = ["--conf-dir=docs", f"--doctree-dir={session.create_tmp()}", "--fresh-env"]
    run(session, "sphinx-build", *options, "--fail-on-warning", "--quiet", ".", SITE)


@in_shared_environment
def tests(session):
    """The tests, the doctests and the manual's examples."""
    run(session, "pytest", *(session.posargs or ON_EVERY_CORE), env=ONE_THREAD)


@in_shared_environment
def regression(session):
    """Today's results against the committed baselines."""
    run_baseline_jobs(session, "reports/current")
    run(session, "qverify", "compare", FROZEN_BASELINE, "reports/current", "--no-report")
    for part in BASELINE_PARTS:
        folders = f"{BASELINE}/{part}", f"reports/current/{part}"
        run(session, "qverify", "compare", *folders, "--out", f"reports/compare/{part}")


@in_shared_environment(default=False)
def slow(session):
    """The long tests: interrupted sweeps, memory caps, sampling, and work at full size."""
    run(session, "pytest", "-m", "slow", *ON_EVERY_CORE, env=ONE_THREAD)


@in_shared_environment(default=False)
def line_coverage(session):
    """Which lines of the source the tests run, into reports/line-coverage."""
    reports = ["--cov", "--cov-report=term", "--cov-report=html:reports/line-coverage/html"]
    run(session, "pytest", *reports, *(session.posargs or ON_EVERY_CORE), env=ONE_THREAD)


@nox.session(default=False, python="3.11", venv_backend="uv", reuse_venv=False)
def lowest(session):
    """The tests, with the oldest Python and libraries that pyproject.toml allows."""
    install(session, "--resolution=lowest-direct", "-e", ".[test]")
    session.run("pytest", *(session.posargs or ON_EVERY_CORE), env=ONE_THREAD)


@in_shared_environment(default=False)
def update_baseline(session):
    """Replace the committed baseline with today's results."""
    run_baseline_jobs(session, BASELINE)


@nox.session(default=False)
def crosscheck(session):
    """Marched fields against py-pde and FiPy, and operators against SciPy's LaplacianNd."""
    install(session, "-e", ".", "py-pde", "fipy", "hypothesis", "pytest", "pytest-xdist")
    session.run("pytest", "tests/crosschecks", "--ignore=tests/crosschecks/libraries", "-n", "auto")


@nox.session(default=False)
@nox.parametrize("library", ["pennylane", "cirq-core", "qualtran", "qrisp", BRAKET])
def libraries(session, library):
    """Other libraries' encodings, another reader of OpenQASM, and Qualtran's surface code."""
    install(session, "-e", ".", "pytest", "hypothesis", library)
    names = (
        ["braket"]
        if library == BRAKET
        else ["recipes", "controls", "pennylane", "two_forms", "machine"]
    )
    session.run("pytest", *(f"tests/crosschecks/libraries/test_{name}.py" for name in names))


@nox.session(default=False)
def full_size(session):
    """Seeded faults in circuits for 2^30 and 2^60 cells, each of which an audit must catch."""
    install(session, "-e", ".", "pennylane", "qrisp", "qualtran")
    variables = {"PYTHONPATH": "tests", **ONE_THREAD}
    session.run("python", "tests/trials/full_size_faults.py", *session.posargs, env=variables)
    session.run("python", "tests/trials/adder_faults.py", env=variables)


@nox.session(default=False)
def differential(session):
    """Random audits, held against the libraries' own simulators. It takes --trials and --seed."""
    install(session, "-e", ".", "qiskit-qasm3-import", "cirq-core", "pennylane")
    env = {"PYTHONPATH": "tests", **ONE_THREAD}
    session.run("python", "-m", "trials.differential", *session.posargs, env=env)


@nox.session(default=False)
def noise(session):
    """A small noise study: images, images with the symmetry check, and the direct method."""
    install(session, "-e", ".")
    study = ["--channel", "depolarizing", "--rate", "1e-8", "1e-6", "1e-4", "--fidelity", "0.99"]
    session.run("qverify", "noise", "dirichlet-1d", "--compare-methods", *study)


@nox.session(default=False)
def coverage(session):
    """How often the trajectories' intervals cover the exact answer. See also line_coverage."""
    install(session, "-e", ".")
    session.run("python", "tests/trials/interval_coverage.py", *session.posargs)


@nox.session(default=False)
def mutation(session):
    """Whether qverify's own verdict notices faults seeded in its quantum side. Needs fork()."""
    install(session, "-e", ".", "cosmic-ray")
    session.run(
        "python", "tests/trials/mutation.py", *session.posargs, env={"OPENBLAS_NUM_THREADS": "1"}
    )


@nox.session(default=False)
def audit_mutation(session):
    """Whether a fault in the audit could let a wrong circuit pass the tests. Needs fork()."""
    install(session, "-e", ".[test]", "cosmic-ray")
    trial = "tests/trials/audit_mutation.py"
    session.run("python", trial, *session.posargs, env={"PYTHONPATH": "tests", **ONE_THREAD})


@nox.session(default=False)
def benchmarks(session):
    """Speed and memory, as ratios within this run. Let nothing else run meanwhile."""
    install_anew(session, ".[benchmark]")  # As users do, and as the compared release is: compiled.
    folder = Path(session.create_tmp()).resolve()
    timings, python = f"{folder}/timings.json", f"{folder}/release/bin/python"
    session.run("python", "-m", "venv", f"{folder}/release")
    source = f"git+{Path.cwd().as_uri()}@{COMPARED_RELEASE}"
    session.run(python, "-m", "pip", "install", "--quiet", source, external=True)
    arguments = ["tests/benchmarks", f"--benchmark-json={timings}", *session.posargs]
    session.run("pytest", *arguments, env={"QVERIFY_RELEASE_PYTHON": python})
    session.run("python", "tests/benchmarks/gather.py", timings, "reports/benchmarks")


@nox.session(default=False)
def figures(session):
    """Redraw the manual's figures, and rewrite its table of claims."""
    install(session, "-e", ".[mesh]", "pylatexenc", "scikit-fem")
    session.run("python", "docs/regenerate.py")


@nox.session(default=False)
def package(session):
    """The wheel, and an install from this git repository, run the main job from elsewhere."""
    session.install("build")
    elsewhere, repository = session.create_tmp(), Path.cwd()
    session.run("python", "-m", "build", "--wheel", "--outdir", elsewhere)
    wheel = max(Path(elsewhere).glob("*.whl")).resolve()
    for source in (str(wheel), f"qverify @ git+{repository.as_uri()}"):
        install_anew(session, source)
        with session.chdir(elsewhere):
            session.run("qverify", "run")
