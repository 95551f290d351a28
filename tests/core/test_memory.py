"""The memory guard: what it finds available, and what it expects a case to need."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import sparse

from qverify import Case, InputError, march_noisy
from qverify.core import limits, memory
from qverify.quantum.encoding.support import require_encodable
from qverify.verification.models import model

GB = 2**30
V1_MOUNT = "36 32 0:33 {} /sys/fs/cgroup/memory rw,relatime shared:9 - cgroup cgroup rw,memory\n"
V2_MOUNT = "42 32 0:39 / /sys/fs/cgroup{} rw,relatime - cgroup2 cgroup2 rw\n"
V1_NO_CAP = 2**63 - 4096
TREES = {
    "Slurm, version 2": {
        "proc/self/cgroup": "0::/slurm/job_7/step_0/task_0\n",
        "proc/self/mountinfo": V2_MOUNT.format(""),
        "sys/fs/cgroup/slurm/job_7/step_0/task_0/memory.max": "max\n",
        "sys/fs/cgroup/slurm/job_7/step_0/memory.max": 8 * GB,
        "sys/fs/cgroup/slurm/job_7/memory.max": 4 * GB,
        "sys/fs/cgroup/slurm/job_7/memory.current": 3 * GB,
        "sys/fs/cgroup/slurm/job_7/memory.stat": f"shmem {GB}\ninactive_file {GB}\n",
        "sys/fs/cgroup/slurm/job_8/memory.max": GB,
    },
    "Slurm, version 1 beside an empty version 2": {
        "proc/self/cgroup": "5:cpu,cpuacct:/other\n4:memory:/slurm/job_7/task_0\n0::/\n",
        "proc/self/mountinfo": V1_MOUNT.format("/") + V2_MOUNT.format("/unified"),
        "sys/fs/cgroup/memory/slurm/job_7/task_0/memory.limit_in_bytes": V1_NO_CAP,
        "sys/fs/cgroup/memory/slurm/job_7/memory.limit_in_bytes": 4 * GB,
        "sys/fs/cgroup/memory/slurm/job_7/memory.usage_in_bytes": 3 * GB,
        "sys/fs/cgroup/memory/slurm/job_7/memory.stat": f"cache 5\ntotal_active_file {GB}\n",
        "sys/fs/cgroup/memory/other/memory.limit_in_bytes": GB,
    },
    "a container's subtree, version 1": {
        "proc/self/cgroup": "4:memory:/docker/abc/job\n",
        "proc/self/mountinfo": V1_MOUNT.format("/docker/abc"),
        "sys/fs/cgroup/memory/job/memory.limit_in_bytes": 2 * GB,
    },
    "a cap above the mount, version 1": {
        "proc/self/cgroup": "4:memory:/pod/abc\n",
        "proc/self/mountinfo": V1_MOUNT.format("/pod/abc"),
        "sys/fs/cgroup/memory/memory.limit_in_bytes": V1_NO_CAP,
        "sys/fs/cgroup/memory/memory.stat": f"hierarchical_memory_limit {2 * GB}\n",
    },
    "a container without /proc": {"sys/fs/cgroup/memory.max": 2 * GB},
}


def build(root, tree):
    for name, content in tree.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(str(content))
    return root


@pytest.mark.parametrize("name", TREES)
def test_each_tree_leaves_two_gigabytes(tmp_path, name):
    assert min(memory.cgroup_headroom(build(tmp_path, TREES[name]))) == 2 * GB


def test_no_cap(tmp_path):
    tree = {"proc/self/cgroup": "garbled\n0::/a\n", "sys/fs/cgroup/a/memory.max": "max"}
    assert list(memory.cgroup_headroom(build(tmp_path, tree))) == []


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has control groups")
def test_the_guard_heeds_a_cap(monkeypatch):
    monkeypatch.setattr(memory, "cgroup_headroom", lambda: [GB // 10])
    with pytest.raises(InputError, match=r"but 0\.1 GB is available"):
        limits.require_memory(GB / 5, "the case", "")


def require_room(monkeypatch, case, gigabytes):
    monkeypatch.setattr(limits, "available_memory", lambda _: gigabytes * GB)
    require_encodable(case)


@pytest.mark.parametrize(("points", "enough", "too_little"), [(2048, 5, 4), (4096, 20, 15)])
def test_the_largest_cases_are_let_in_where_they_fit(monkeypatch, points, enough, too_little):
    case = model([points] * 2, ["neumann", "dirichlet"], method="images")
    require_room(monkeypatch, case, enough)
    with pytest.raises(InputError, match="needs about"):
        require_room(monkeypatch, case, too_little)


@pytest.mark.parametrize(
    ("points", "keys", "message"),
    [
        ([256] * 3, {"method": "images"}, "30 qubits, too many for memory, but the limit is 29"),
        ([8192, 4096], {}, "limit is 16,777,216"),
        ([4096] * 2, {"encoding": "szegedy"}, "limit is 8,388,608"),
    ],
)
def test_no_memory_is_enough_past_a_limit(monkeypatch, points, keys, message):
    with pytest.raises(InputError, match=message):
        require_room(monkeypatch, model(points, "dirichlet", **keys), 1e6)


def test_trajectories_need_more_than_a_plain_march(monkeypatch):
    case = model([512, 512], "neumann", method="images")
    require_room(monkeypatch, case, 1)
    with pytest.raises(InputError, match="noisy march on 23 qubits needs about"):
        march_noisy(case, "depolarizing", 1e-6)


def line(rows):
    matrix = sparse.diags_array([0.2, 0.5, 0.2], offsets=[-1, 0, 1], shape=(rows, rows))
    return Case(matrix=matrix.tocsr(), steps=50, initial=np.ones(rows))


KINDS = {
    "images": lambda: model([512, 512], "dirichlet", method="images"),
    "images on three axes": lambda: model([64, 64, 32], "dirichlet", method="images"),
    "direct, padded": lambda: model([1000, 1000], "dirichlet"),
    "a steady state": lambda: model([512, 512], {"kind": "dirichlet", "value": 1}),
    "a flow at the least α": lambda: model(
        [256, 256], "dirichlet", velocity={"kind": "poiseuille", "speed": 3}, encoding="szegedy"
    ),
    "a matrix": lambda: line(2**18),
}
# It prints the estimate, and by how much the peak then rises.
ESTIMATE_AND_PEAK = """
import re, runpy, sys
from qverify import verify
from qverify.core import limits

def kilobytes(name):
    return int(re.search(name + r":\\s*(\\d+)", open("/proc/self/status").read())[1])

case, estimates = runpy.run_path(sys.argv[1])["KINDS"][sys.argv[2]](), []
limits.require_memory = lambda needed, *_: estimates.append(needed)
before = kilobytes("VmRSS")
assert verify(case).passed
print(estimates[0], 1024 * (kilobytes("VmHWM") - before))
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="it reads the peak from /proc")
@pytest.mark.parametrize("kind", KINDS)
def test_the_estimate_covers_the_peak(kind):
    output = subprocess.check_output([sys.executable, "-c", ESTIMATE_AND_PEAK, __file__, kind])
    estimate, peak = map(float, output.split())
    assert peak < estimate < 3 * peak
