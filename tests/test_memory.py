"""The memory guard, on mock trees of control groups."""

import sys

import pytest

from qverify import InputError, limits, memory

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
