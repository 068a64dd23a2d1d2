"""Reads a file as a player does, at 250 Mbit/s: player.py FILE SECONDS. Prints each frame's delay, then a checksum."""

import sys
import time
import zlib

RATE = 24
frame, checksum = bytearray(250_000_000 // 8 // RATE), 0
with open(sys.argv[1], "rb", buffering=0) as file:
    start = time.monotonic()
    for number in range(RATE * int(sys.argv[2])):
        due = start + number / RATE
        time.sleep(max(0, due - time.monotonic()))
        file.readinto(frame)
        print(time.monotonic() - due)
        checksum = zlib.crc32(frame, checksum)
print(checksum)
