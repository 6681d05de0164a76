#!/usr/bin/env python3
"""Prints a firmware's defmt log, as `defmt-print --log-format {s}` does for numbers and texts.

    firmware_log.py ELF < LOG

That tool takes two minutes of a core to build.
"""

import io
import json
import re
import struct
import subprocess
import sys

NUMBERS = {"u8": "B", "u16": "H", "u32": "I", "u64": "Q", "usize": "I", "f32": "f", "f64": "d"}
NUMBERS |= {"i8": "b", "i16": "h", "i32": "i", "i64": "q", "isize": "i", "bool": "?"}


def formats(elf: str) -> dict[int, str]:
    """Each format is the name of a symbol, whose address stands for it in the log."""
    listed = subprocess.check_output(["arm-none-eabi-nm", elf], text=True)
    symbols = re.findall(r"^(\w+) \w (\{.*\})$", listed, re.MULTILINE)
    return {int(address, 16): json.loads(name)["data"] for address, name in symbols}


def unpacked(frame: bytes) -> bytes:
    """Undoes rzCOBS, which is read from its end. The result may have more zeros after it."""
    rest, backward = list(frame), bytearray()
    while rest:
        code = rest.pop()
        if code < 0x80:
            backward.extend(0 if code >> bit & 1 else rest.pop() for bit in reversed(range(7)))
        else:
            backward.extend([] if code == 0xFF else [0])
            backward.extend(rest.pop() for _ in range(7 + code - 0x80))
    return bytes(reversed(backward))


def message(frame: io.BytesIO, table: dict[int, str]) -> str:
    def number(code: str) -> int:
        return struct.unpack("<" + code, frame.read(struct.calcsize(code)))[0]

    def argument(field: re.Match[str]) -> str:
        kind, _, hint = field[1].removeprefix("=").partition(":")
        if kind == "str":
            return frame.read(number("I")).decode()
        if kind in NUMBERS:
            return format(number(NUMBERS[kind]), hint)
        # Only an error is of another type, and its run fails.
        return f"<{frame.read().hex()}, which defmt-print can read>"

    return re.sub(r"\{([^{}]*)\}", argument, table[number("H")])


if __name__ == "__main__":
    table = formats(sys.argv[1])
    for frame in filter(None, sys.stdin.buffer.read().split(b"\0")[:-1]):
        print(message(io.BytesIO(unpacked(frame)), table))
