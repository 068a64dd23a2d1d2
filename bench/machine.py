"""The machine's caches, users and processes."""

import mmap
import os
import platform
import re
import subprocess
import tempfile
import time
from collections.abc import Mapping, Sequence
from pathlib import Path

Command = Sequence[str | Path]
AS_ORDINARY_USER = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--clear-groups"]


def run(command: Command, is_root: bool = True, environment: Mapping[str, str] = {}) -> str:
    line = [*([] if is_root else AS_ORDINARY_USER), *command]
    return subprocess.run(line, check=True, text=True, stdout=subprocess.PIPE, env={**os.environ, **environment}).stdout


def seconds(command: Command, environment: Mapping[str, str] = {}, is_root: bool = True) -> float:
    start = time.perf_counter()
    run(command, is_root, environment)
    return time.perf_counter() - start


def open_fuse_to_all() -> None:
    """As on a desktop. It holds in this mount namespace only."""
    with tempfile.TemporaryDirectory() as folder:
        run(["mount", "-t", "tmpfs", "tmpfs", folder])
        run(["mknod", "-m", "666", f"{folder}/fuse", "c", "10", "229"])
        run(["mount", "--bind", f"{folder}/fuse", "/dev/fuse"])
        run(["umount", folder])


def has_file_system(name: str) -> bool:
    return name in Path("/proc/filesystems").read_text().split()


def drop_caches() -> None:
    os.sync()
    Path("/proc/sys/vm/drop_caches").write_text("1")


def empty_page_cache(to_be_read: int = 2 << 30) -> None:
    drop_caches()
    # A virtual machine hands free memory back to its host, and the next to touch it pays several times over.
    size = min(2 * to_be_read + (1 << 30), int(megabytes("/proc/meminfo", "MemFree") * 0.9e6))
    with mmap.mmap(-1, size, mmap.MAP_PRIVATE) as memory:
        memory.madvise(mmap.MADV_HUGEPAGE)
        for offset in range(0, len(memory), 1 << 16):
            memory[offset] = 1


def megabytes(file: str, field: str) -> float:
    """A field in kB of a file under /proc."""
    return int(re.findall(rf"^{field}:\s+(\d+)", Path(file).read_text(), re.MULTILINE)[0]) * 1024 / 1e6


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def describe(folder: Path) -> str:
    models = re.findall(r"^model name\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.MULTILINE)
    file_system = run(["findmnt", "-no", "FSTYPE", "-T", folder]).split()[0]
    return (
        f"{len(os.sched_getaffinity(0))} cores of {(models or [platform.machine()])[0]}, "
        f"{megabytes('/proc/meminfo', 'MemTotal') / 1000:.0f} GB, "
        f"Linux {'.'.join(platform.release().split('.')[:2])}, {file_system}"
    )
