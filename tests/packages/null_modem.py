"""Two SLCAN adapters on one CAN cable, each behind a pty. They answer as a stock CANable 2.0 does."""

import os
import select
import threading
import tty
from contextlib import suppress

VERSION = b"b158aa7 github.com/normaldotcom/canable2.git\r"
FRAME_LETTERS = b"tTrRdDbB"


class Adapter:
    def __init__(self) -> None:
        # Holding the port's own end keeps the pty alive between the programs that open it.
        self.device, self._held = os.openpty()
        tty.setraw(self._held)
        os.set_blocking(self.device, False)
        self.port = os.ttyname(self._held)
        self.is_open = False
        self.frames_sent: list[bytes] = []
        self._partial = b""
        self._to_host = b""

    def take_input(self, peer: "Adapter") -> None:
        *lines, self._partial = (self._partial + os.read(self.device, 65536)).split(b"\r")
        for line in filter(None, lines):
            if line == b"V":
                self._to_host += VERSION
            elif line in (b"O", b"C"):
                self.is_open = line == b"O"
                self._to_host = b""
            elif line[0] in FRAME_LETTERS and self.is_open:
                self.frames_sent.append(line)
                if peer.is_open:
                    peer._to_host += line + b"\r"

    def give_output(self) -> None:
        with suppress(BlockingIOError):
            if self._to_host:
                self._to_host = self._to_host[os.write(self.device, self._to_host) :]


class NullModem:
    def __init__(self) -> None:
        self.laptop, self.vehicle = Adapter(), Adapter()
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self) -> None:
        self._stop.set()
        self._thread.join()

    def _run(self) -> None:
        while not self._stop.is_set():
            ready, _, _ = select.select([self.laptop.device, self.vehicle.device], [], [], 0.02)
            for adapter, peer in ((self.laptop, self.vehicle), (self.vehicle, self.laptop)):
                if adapter.device in ready:
                    adapter.take_input(peer)
                peer.give_output()
