"""Simulates a hard disk: shows IMAGE as MOUNTPOINT/disk, one request at a time, at 150 MB/s and 12 ms a seek.

spinning_drive.py IMAGE MOUNTPOINT &       needs mfusepy from PyPI
mount -o loop,ro MOUNTPOINT/disk FOLDER    so that the kernel's file system and read-ahead lie above it
"""

import errno
import os
import stat
import sys
import time

import mfusepy  # type: ignore[import-not-found, unused-ignore]

BYTES_PER_SECOND = 150e6
SEEK_SECONDS = 0.012
# A request this near to the last costs no seek, which stands in for the disk's own cache and queue.
NEAR = 2 << 20


class Disk(mfusepy.Operations):  # type: ignore[misc, unused-ignore]
    use_ns = True

    def __init__(self, image: str) -> None:
        self.image = os.open(image, os.O_RDONLY)
        self.head = 0
        self.free_at = 0.0

    def getattr(self, path: str, fh: int | None = None) -> dict[str, int]:
        if path == "/":
            return {"st_mode": stat.S_IFDIR | 0o555, "st_nlink": 2}
        if path == "/disk":
            return {"st_mode": stat.S_IFREG | 0o444, "st_nlink": 1, "st_size": os.fstat(self.image).st_size}
        raise mfusepy.FuseOSError(errno.ENOENT)

    def read(self, path: str, size: int, offset: int, fh: int) -> bytes:
        cost = size / BYTES_PER_SECOND + SEEK_SECONDS * (abs(offset - self.head) > NEAR)
        self.head = offset + size
        # The slack lets the time spent in this program overlap with the disk's.
        self.free_at = max(self.free_at, time.monotonic() - 0.005) + cost
        data = os.pread(self.image, size, offset)
        time.sleep(max(0.0, self.free_at - time.monotonic()))
        return data


if __name__ == "__main__":
    mfusepy.FUSE(Disk(sys.argv[1]), sys.argv[2], foreground=True, nothreads=True, ro=True, direct_io=True)
