"""A real pydronecan node on the far side of an emulated classic SLCAN adapter, and every type that pydronecan knows."""

import json
import os
import random
import select
import tempfile
import threading
import time
import tty
import unittest
from pathlib import Path
from typing import Any

import dronecan
from dronecan import transport, uavcan
from dronecan.driver.common import AbstractDriver, CANFrame

from support import export, padcheck

UNIQUE_ID = bytes(range(1, 17))
PUBLISHED_TYPES = Path(dronecan.__file__).parent / "dsdl_specs"


class Adapter(AbstractDriver):
    """To Padcheck a Lawicel adapter behind a pty; to pydronecan its CAN driver."""

    def __init__(self) -> None:
        super().__init__()
        self.ours, self.theirs = os.openpty()
        tty.setraw(self.theirs)
        os.set_blocking(self.ours, False)
        self.source = f"slcan:{os.ttyname(self.theirs)}"
        self.is_open = False
        self.unread = b""

    def close(self) -> None:
        os.close(self.ours)
        os.close(self.theirs)

    def send(self, message_id: int, message: bytes, extended: bool = False, canfd: bool = False) -> None:
        if self.is_open:
            os.write(self.ours, f"T{message_id:08X}{len(message)}{bytes(message).hex().upper()}\r".encode())

    def receive(self, timeout: float | None = None) -> CANFrame | None:
        if b"\r" not in self.unread and select.select([self.ours], [], [], min(timeout or 0, 0.01))[0]:
            self.unread += os.read(self.ours, 4096)
        while b"\r" in self.unread:
            line, self.unread = self.unread.split(b"\r", 1)
            self.is_open = {b"O": True, b"L": True, b"C": False}.get(line, self.is_open)
            os.write(self.ours, {b"V": b"V1011", b"N": b"NA123", b"F": b"F00", b"T": b"Z"}.get(line[:1], b"") + b"\r")
            if line.startswith(b"T"):
                return CANFrame(int(line[1:9], 16), bytes.fromhex(line[10:].decode()), True)
        return None


class Peer(threading.Thread):
    """Starts without an ID. It has two parameters, and reads a firmware image when told to."""

    def __init__(self) -> None:
        super().__init__(daemon=True)
        self.adapter = Adapter()
        info = uavcan.protocol.GetNodeInfo.Response(name="org.example.peer")
        info.software_version.major = 3
        info.hardware_version.unique_id = list(UNIQUE_ID)
        self.node = dronecan.node.Node(self.adapter, node_info=info, mode=0, catch_handler_exceptions=False)
        self.node.add_handler(uavcan.protocol.dynamic_node_id.Allocation, self.on_allocation)
        self.node.add_handler(uavcan.protocol.param.GetSet, self.on_parameter)
        self.node.add_handler(uavcan.protocol.param.ExecuteOpcode, self.on_opcode)
        self.node.add_handler(uavcan.protocol.file.BeginFirmwareUpdate, self.on_update)
        self.node.periodic(0.7, lambda: self.ask_for_id(0))
        self.parameters: dict[str, float] = {"gain": 1.5, "count": 7}
        self.saved: dict[str, float] = {}
        self.image = b""
        self.is_stopping = False

    def run(self) -> None:
        while not self.is_stopping:
            try:
                self.node.spin(0.05)
            except transport.TransferError:
                # The adapter was closed in the middle of a transfer.
                continue
        self.node.close()

    def ask_for_id(self, known: int) -> None:
        if self.node.is_anonymous:
            part = list(UNIQUE_ID[known : known + 6])
            message = uavcan.protocol.dynamic_node_id.Allocation(node_id=42, first_part_of_unique_id=known == 0, unique_id=part)
            # pydronecan's own broadcast() refuses to send without an ID.
            for frame in transport.Transfer(payload=message, source_node_id=0, discriminator=1234 + known).to_frames():
                self.adapter.send(frame.message_id, frame.bytes, extended=True)

    def on_allocation(self, event: Any) -> None:
        echo = event.message.unique_id.to_bytes()
        if self.node.is_anonymous and echo == UNIQUE_ID:
            self.node.node_id = event.message.node_id
        elif UNIQUE_ID.startswith(echo):
            self.ask_for_id(len(echo))

    def on_parameter(self, event: Any) -> Any:
        request, response = event.request, uavcan.protocol.param.GetSet.Response()
        name = request.name.decode() or [*self.parameters, "", ""][min(request.index, 3)]
        if name in self.parameters:
            variant = "real_value" if name == "gain" else "integer_value"
            if dronecan.get_active_union_field(request.value) == variant:
                self.parameters[name] = getattr(request.value, variant)
            response.name = name
            numbers = (response.value, self.parameters[name]), (response.default_value, 2), (response.min_value, -5), (response.max_value, 100)
            for union, number in numbers:
                setattr(union, variant, number)
        return response

    def on_opcode(self, event: Any) -> Any:
        self.saved = dict(self.parameters) if event.request.opcode == event.request.OPCODE_SAVE else {}
        return uavcan.protocol.param.ExecuteOpcode.Response(ok=True)

    def on_update(self, event: Any) -> Any:
        server, path = event.request.source_node_id, event.request.image_file_remote_path

        def on_piece(answer: Any) -> None:
            piece = answer.response.data.to_bytes() if answer else None
            self.image += piece or b""
            if piece is None or len(piece) == 256:
                self.node.request(uavcan.protocol.file.Read.Request(offset=len(self.image), path=path), server, on_piece)
            else:
                self.node.mode = 0

        self.node.mode, self.image = 3, b""
        self.node.defer(0.1, lambda: on_piece(None))
        return uavcan.protocol.file.BeginFirmwareUpdate.Response()


def fill(rng: random.Random, value: Any, path: str, numbers: dict[str, float]) -> None:
    """Gives every field a random value, and notes each number by its path."""
    if isinstance(value, transport.CompoundValue):
        fields = [(name, it) for name, it in dronecan.get_fields(value).items() if not isinstance(it, transport.VoidValue)]
        for name, field in [rng.choice(fields)] if dronecan.is_union(value) else fields:
            if dronecan.is_union(value):
                dronecan.switch_union_field(value, name)
            fill(rng, field, f"{path}.{name}", numbers)
    elif isinstance(value, transport.ArrayValue):
        kind = dronecan.get_dronecan_data_type(value)
        if kind.mode == kind.MODE_DYNAMIC:
            for _ in range(rng.randint(0, min(kind.max_size, 5))):
                value.append(value.new_item() if kind.value_type.category == kind.CATEGORY_COMPOUND else 0)
        is_bytes = kind.mode == kind.MODE_DYNAMIC and str(kind.value_type).endswith(" uint8")
        for index, item in enumerate(value._ArrayValue__items):
            fill(rng, item, f"{path}[{index}]", {} if is_bytes else numbers)
    else:
        kind = dronecan.get_dronecan_data_type(value)
        value.value = rng.randint(-999, 999) / 8 if kind.kind == kind.KIND_FLOAT else rng.randint(*map(int, kind.value_range))
        numbers[path] = value.value


class Pydronecan(unittest.TestCase):
    def test_a_node_gets_an_id_a_parameter_and_an_image(self) -> None:
        peer = Peer()
        peer.start()
        self.addCleanup(peer.join)
        self.addCleanup(setattr, peer, "is_stopping", True)
        source = peer.adapter.source, "--protocol", "dronecan", "--wait", 60

        deadline = time.monotonic() + 90
        while peer.node.is_anonymous and time.monotonic() < deadline:
            self.assertIn("given out", padcheck("action", *source, "bus", "allocate", "--duration", 3))
        self.assertEqual(peer.node.node_id, 42)

        (node,) = json.loads(padcheck("nodes", *source, "--json"))["nodes"]
        self.assertEqual((node["id"], node["name"], node["facts"]["software"]), (42, "org.example.peer", "3.0"))
        found = [[it[key] for key in ("name", "value", "min", "max", "default")] for it in node["parameters"]]
        self.assertEqual(found, [["gain", 1.5, -5, 100, 2], ["count", 7, -5, 100, 2]])

        padcheck("set", *source, "org.example.peer.gain=2.25", "42.count=-5")
        padcheck("set", *source, "42.count=101", status=2)
        padcheck("action", *source, "42", "save")
        self.assertEqual(peer.saved, {"gain": 2.25, "count": -5})

        with tempfile.NamedTemporaryFile(suffix=".bin") as file:
            image = random.Random(1).randbytes(20 * 256)
            file.write(image)
            file.flush()
            self.assertIn("has read all 5120 bytes", padcheck("action", *source, "42", "update", f"image={file.name}"))
        self.assertEqual(peer.image, image)

    def test_every_published_message_with_random_values(self) -> None:
        rng, frames, expected = random.Random(9), [], []
        kinds = [it for it in dronecan.TYPENAMES.values() if it.kind == it.KIND_MESSAGE and it.default_dtid is not None]
        for kind, is_fd in [(kind, is_fd) for kind in kinds for is_fd in (False, False, True)]:
            message, numbers = kind(), {}
            fill(rng, message, "", numbers)
            transfer = transport.Transfer(payload=message, source_node_id=9, canfd=is_fd)
            frames.append([f"{it.message_id:08X}#{'#1' if is_fd else ''}{bytes(it.bytes).hex()}" for it in transfer.to_frames()])
            expected.append((kind.full_name, numbers))
            # pydronecan makes an FD frame of 63 bytes now and then, which cannot be.
            if any(len(it.bytes) == 63 for it in transfer.to_frames()):
                del frames[-1], expected[-1]
        with tempfile.TemporaryDirectory() as name:
            exported = export(Path(name), frames, "--protocol", "dronecan", "--definitions", PUBLISHED_TYPES)
        for (name, numbers), ours in zip(expected, exported, strict=True):
            for path, number in numbers.items():
                cells = [cell for field, cell in ours.items() if field.endswith(path)]
                parse = float if isinstance(number, float) else int
                self.assertIn(number, [parse(cell) for cell in cells if parse is float or "." not in cell], f"{name}{path}")
        print(f"pydronecan agrees on {sum(len(it) for _, it in expected)} values of {len(kinds)} types")

    def test_a_vendor_type_is_verified_whichever_folder_is_named(self) -> None:
        with tempfile.TemporaryDirectory() as name:
            root = Path(name) / "types" / "acme"
            (root / "tank").mkdir(parents=True)
            (root / "tank" / "Pair.uavcan").write_text("uint40 a\nuint40 b\n")
            (root / "tank" / "20999.Level.uavcan").write_text("acme.tank.Pair pair\nuavcan.Timestamp time\n")
            kind = next(it for it in dronecan.dsdl.parse_namespaces([str(root)], [str(PUBLISHED_TYPES / "uavcan")]) if it.default_dtid)
            kind.base_crc = dronecan.dsdl.common.crc16_from_bytes(kind.get_data_type_signature().to_bytes(8, "little"))
            message = transport.CompoundValue(kind)
            message.pair.b = 77
            frames = [f"{it.message_id:08X}#{bytes(it.bytes).hex()}" for it in transport.Transfer(payload=message, source_node_id=9).to_frames()]
            for folder in root, root.parent, root.parent.parent:
                (Path(name) / "out.csv").unlink(missing_ok=True)
                (ours,) = export(Path(name), [frames], "--protocol", "dronecan", "--definitions", folder)
                self.assertEqual([cell for field, cell in ours.items() if field.endswith("acme.tank.Level.pair.b")], ["77"])
