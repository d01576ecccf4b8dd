"""How much memory a solver may take."""

import os
from pathlib import Path

import psutil

# Each container limit with its usage, for versions 2 and 1 of Linux's control groups.
_GROUPS = (
    ("/sys/fs/cgroup", "memory.max", "anon"),
    ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss"),
)
_SAFETY = 0.7  # leaves room for temporary arrays that the solvers do not count
_MAPPED_LATER = 100e6  # buffers that BLAS and numba reserve on first use


def available_bytes() -> float:
    """A safe share of what is free on the machine, in its container, and under its limits.

    JupyterHub and Binder state their limit in `MEM_LIMIT`, while the machine reports far more.
    """
    process = psutil.Process()
    used = process.memory_info()
    free = [float(psutil.virtual_memory().available)]
    if (limit := os.environ.get("MEM_LIMIT", "")).isdigit():
        free.append(int(limit) - used.rss)
    if hasattr(psutil, "RLIMIT_AS"):  # `ulimit -v` and `ulimit -d`, as clusters set them
        for kind, size in ((psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)):
            if (most := process.rlimit(kind)[0]) != psutil.RLIM_INFINITY:
                free.append(most - size - _MAPPED_LATER)
    for folder, limit_file, usage in _GROUPS:
        try:
            statistics = dict(map(str.split, Path(folder, "memory.stat").read_text().splitlines()))
            free.append(int(Path(folder, limit_file).read_text()) - int(statistics[usage]))
        except (OSError, ValueError, KeyError):  # no such group, or no limit in it
            continue
    return _SAFETY * max(min(free), 0.0)
