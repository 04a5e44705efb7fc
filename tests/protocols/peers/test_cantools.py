"""cantools writes random DBC files, and has to agree with Padcheck on random frames."""

import math
import random
import struct
import tempfile
import unittest
from pathlib import Path

import cantools
from cantools.database.can import Database, Message, Signal
from cantools.database.conversion import BaseConversion

from support import export


def random_signal(rng: random.Random, name: str, length: int, **multiplexing: object) -> Signal:
    is_float = length >= 10 and rng.random() < 0.2
    bits = rng.choice([32, 64]) if is_float else rng.randint(1, min(64, length * 8 - 8))
    # The first byte is the multiplexers'.
    position = rng.randint(8, length * 8 - bits)
    is_big = rng.random() < 0.5
    scale, offset = rng.choice([(1, 0), (1, 0), (1, -40), (-3, 7), (0.1, 0), (0.03125, -273.15), (1e-7, 0)])
    return Signal(
        name,
        start=position ^ 7 if is_big else position,
        length=bits,
        byte_order="big_endian" if is_big else "little_endian",
        is_signed=rng.random() < 0.5,
        conversion=BaseConversion.factory(scale, offset, None, is_float),
        unit="°C",
        **multiplexing,
    )


def random_message(rng: random.Random, number: int) -> Message:
    length = rng.choice([2, 5, 8, 8, 12, 32, 64])
    signals = [random_signal(rng, f"Plain{index}", length) for index in range(rng.randint(1, 4))]
    levels = rng.randint(0, 2)
    if levels:
        signals.append(Signal("Outer", 0, 2, is_multiplexer=True))
        signals += [random_signal(rng, f"A{n}", length, multiplexer_ids=[n], multiplexer_signal="Outer") for n in range(4)]
    if levels == 2:
        signals.append(Signal("Inner", 2, 2, is_multiplexer=True, multiplexer_ids=[1], multiplexer_signal="Outer"))
        for ids in [0], [1, 2, 3]:
            signals.append(random_signal(rng, f"B{ids[0]}", length, multiplexer_ids=ids, multiplexer_signal="Inner"))
    is_extended = rng.random() < 0.5
    frame_id = rng.getrandbits(18) << 11 | number if is_extended else number
    return Message(frame_id, f"M{number}", length, signals, is_extended_frame=is_extended, is_fd=length > 8, strict=False)


def reference(message: Message, data: bytes) -> dict[str, float]:
    """One signal at a time, since cantools cannot unpack signals that overlap."""
    values: dict[str, float] = {}
    for signal in sorted(message.signals, key=lambda it: (it.name != "Outer", it.name != "Inner")):
        if signal.multiplexer_ids is None or values.get(signal.multiplexer_signal) in signal.multiplexer_ids:
            alone = Signal(signal.name, signal.start, signal.length, signal.byte_order, signal.is_signed, conversion=signal.conversion)
            values |= Message(1, "M", message.length, [alone]).decode(data)
    return values


def agrees(cell: str, expected: float) -> bool:
    if isinstance(expected, int) and cell.lstrip("-").isdigit():
        return int(cell) == expected
    number = float(cell)
    if math.isnan(expected):
        return math.isnan(number)
    as_f32 = struct.unpack("f", struct.pack("f", number))[0] if abs(number) < 3.4028235e38 else number
    return expected in (number, as_f32) or math.isclose(number, expected, rel_tol=1e-14)


class Cantools(unittest.TestCase):
    def test_random_frames(self) -> None:
        rng = random.Random(9)
        text = Database([random_message(rng, number) for number in range(1, 120)], strict=False).as_dbc_string()
        messages = cantools.database.load_string(text, "dbc", strict=False).messages
        samples = [(message, rng.randbytes(message.length)) for message in messages for _ in range(12)]
        frames = [
            [f"{message.frame_id:0{8 if message.is_extended_frame else 3}X}#{'#1' if len(data) > 8 else ''}{data.hex()}"]
            for message, data in samples
        ]
        with tempfile.TemporaryDirectory() as name:
            dbc = Path(name) / "random.dbc"
            dbc.write_bytes(text.encode("cp1252"))
            exported = export(Path(name), frames, "--protocol", "dbc", "--definitions", dbc)
        for (message, data), ours in zip(samples, exported, strict=True):
            theirs = {f"{message.name}.{name}": value for name, value in reference(message, data).items()}
            self.assertEqual(ours.keys(), theirs.keys())
            for field, expected in theirs.items():
                self.assertTrue(agrees(ours[field], expected), f"{field} in {data.hex()}: {ours[field]}, not {expected}")
        print(f"cantools agrees on {sum(map(len, exported))} values in {len(frames)} frames")
