"""Puts python-can's slcan interface at the far end of a pty.

Prints the port, reads a count, prints that many frames as python-can understands them, and sends them back.
"""

import os
import tty
from collections.abc import Iterator

import can


def lines(descriptor: int) -> Iterator[bytes]:
    with open(descriptor, "rb", buffering=0, closefd=False) as stream:
        while True:
            yield b"".join(iter(lambda: stream.read(1), b"\r")) + b"\r"


def as_candump(message: can.Message) -> str:
    identifier = f"{message.arbitration_id:0{8 if message.is_extended_id else 3}X}"
    if message.is_remote_frame:
        return f"{identifier}#R{message.dlc or ''}"
    flags = f"#{int(message.bitrate_switch)}" if message.is_fd else ""
    return f"{identifier}#{flags}{message.data.hex().upper()}"


def main() -> None:
    padcheck, padcheck_port = os.openpty()
    python, python_port = os.openpty()
    tty.setraw(padcheck_port)
    from_padcheck = lines(padcheck)
    with can.Bus(interface="slcan", channel=os.ttyname(python_port), sleep_after_open=0) as bus:
        from_python = (line for line in lines(python) if line[0] in b"tTrRdDbB")
        print(os.ttyname(padcheck_port), flush=True)
        while (command := next(from_padcheck)) != b"O\r":
            if command == b"V\r":
                os.write(padcheck, b"b158aa7 github.com/normaldotcom/canable2.git\r")
        answers: list[bytes] = []
        for _ in range(int(input())):
            os.write(python, next(from_padcheck))
            message = bus.recv(timeout=30)
            assert message is not None
            print(as_candump(message), flush=True)
            bus.send(message)
            answers.append(next(from_python))
        for answer in answers:
            os.write(padcheck, answer)
        assert next(from_padcheck) == b"C\r"


main()
