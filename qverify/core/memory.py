"""How much memory this process may still take."""

import re
import sys
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path, PurePosixPath

import psutil


@dataclass(frozen=True)
class _Version:
    """The names that one version of Linux's control groups gives to things."""

    filesystem: str
    controller: str  # In /proc/self/cgroup. Version 2 has one tree for all, and names none.
    cap: str
    usage: str
    cache: tuple[str, ...]  # In memory.stat: file pages, which the kernel frees before it kills.


_VERSIONS = (
    _Version("cgroup2", "", "memory.max", "memory.current", ("active_file", "inactive_file")),
    _Version(
        "cgroup",
        "memory",
        "memory.limit_in_bytes",
        "memory.usage_in_bytes",
        ("total_active_file", "total_inactive_file"),
    ),
)


def available_memory(reserved: float = 0) -> float:
    """In bytes: the least that free memory, `ulimit -v` and any control group leave.

    `reserved` bytes will be asked for but never touched. Only `ulimit -v` counts them.
    """
    bounds = [float(psutil.virtual_memory().available)]
    if sys.platform == "linux":
        process = psutil.Process()
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            bounds.append(address_space - process.memory_info().vms - reserved)
        bounds += cgroup_headroom()
    return max(0, min(bounds))


def cgroup_headroom(root: Path = Path("/")) -> Iterator[int]:
    """What the caps on our group and its ancestors leave: Slurm caps the job, not the task."""
    for version in _VERSIONS:
        for group in _groups(root, version):
            stat = _read_stat(group / "memory.stat")
            # Version 1 also gives the least cap of all ancestors, even those that are not mounted.
            caps = _read_number(group / version.cap), stat.get("hierarchical_memory_limit")
            cache = sum(stat.get(name, 0) for name in version.cache)
            used = max(0, (_read_number(group / version.usage) or 0) - cache)
            yield from (cap - used for cap in caps if cap is not None)


def _groups(root: Path, version: _Version) -> Iterator[Path]:
    """The folders of our group and of its ancestors."""
    ours = PurePosixPath("/")
    for line in _read(root / "proc/self/cgroup").splitlines():
        controllers, _, path = line.partition(":")[2].partition(":")
        if version.controller in controllers.split(","):
            ours = PurePosixPath(path)
    for top, mount_point in _mounts(root, version):
        # A container mounts only its own subtree, yet may know its group by the host's name for it.
        below = ours.relative_to(top) if ours.is_relative_to(top) else PurePosixPath()
        yield from (mount_point / part for part in (below, *below.parents))


def _mounts(root: Path, version: _Version) -> Iterator[tuple[str, Path]]:
    """The group at the top of each mount, and where it is mounted."""
    pattern = rf"^\S+ \S+ \S+ (\S+) /(\S*) .* - {version.filesystem} \S+ (\S+)$"
    mounts = re.findall(pattern, _read(root / "proc/self/mountinfo"), re.MULTILINE)
    for top, mount_point, options in mounts:
        if not version.controller or version.controller in options.split(","):
            yield top, root / mount_point
    if not mounts:
        yield "/", root / "sys/fs/cgroup" / version.controller


def _read_stat(path: Path) -> dict[str, int]:
    return {key: int(value) for key, value in re.findall(r"(?m)^(\w+) (\d+)$", _read(path))}


def _read_number(path: Path) -> int | None:
    text = _read(path).strip()
    return int(text) if text.isdecimal() else None  # No cap reads "max".


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="replace")
    except OSError:
        return ""
