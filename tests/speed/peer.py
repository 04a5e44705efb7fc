"""What python-can and cantools make of the benchmarks' work, written as their users would write it.

peer.py receive PORT SECONDS FIRST-BYTE        prints the number of full frames
peer.py convert LOG DBC FIRST-BYTE CSV         writes a row for each full frame
"""

import csv
import sys
import time

import can
import cantools


def receive(port: str, seconds: float, first_byte: int) -> None:
    count = 0
    with can.Bus(interface="slcan", channel=port, bitrate=1_000_000, sleep_after_open=0) as bus:
        end = time.monotonic() + seconds
        while time.monotonic() < end:
            message = bus.recv(timeout=0.1)
            if message is not None and len(message.data) == 64 and message.data[0] == first_byte:
                count += 1
    print(count)


def convert(log: str, dbc: str, first_byte: int, output: str) -> None:
    database = cantools.database.load_file(dbc)
    assert isinstance(database, cantools.database.can.Database)
    names = [f"{message.name}.{signal.name}" for message in database.messages for signal in message.signals]
    layouts: dict[int, tuple[cantools.database.can.Message, list[str], list[str]]] = {}
    before = 0
    for message in database.messages:
        after = len(names) - before - len(message.signals)
        layouts[message.frame_id] = (message, [""] * before, [""] * after)
        before += len(message.signals)
    with open(output, "w", newline="") as file, can.CanutilsLogReader(log) as frames:
        writer = csv.writer(file)
        writer.writerow(["time", *names])
        for frame in frames:
            if frame.data[0] == first_byte:
                message, left, right = layouts[frame.arbitration_id]
                values = message.decode_simple(bytes(frame.data), decode_choices=False)
                writer.writerow([frame.timestamp, *left, *values.values(), *right])


match sys.argv[1:]:
    case ["receive", port, seconds, first_byte]:
        receive(port, float(seconds), int(first_byte))
    case ["convert", log, dbc, first_byte, output]:
        convert(log, dbc, int(first_byte), output)
    case _:
        sys.exit(__doc__)
