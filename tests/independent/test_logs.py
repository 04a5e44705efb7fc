"""Our log readers and writers against python-can's."""

import json
import os
import random
from pathlib import Path

import can
from support import Case, info

FD_LENGTHS = [1, 2, 3, 4, 5, 6, 7, 8, 12, 16, 20, 24, 32, 48, 64]


def read(path: Path) -> list[can.Message]:
    with can.LogReader(path, relative_timestamp=False) as reader:
        return list(reader)


def content(message: can.Message) -> tuple[int, bool, bool, bytes]:
    return message.arbitration_id, message.is_extended_id, message.is_remote_frame, bytes(message.data)


def flags(message: can.Message) -> tuple[int, bool, bool, bool, bool]:
    return message.dlc, message.is_rx, message.is_fd, message.bitrate_switch, message.error_state_indicator


def random_frames(count: int) -> list[can.Message]:
    """No FD frame is empty, as python-can reads such a line of ASC as a remote frame."""
    rng = random.Random(5)
    frames = []
    for index in range(count):
        kind, extended = rng.choice(["classic", "remote", "fd"]), rng.random() < 0.5
        length = rng.choice(FD_LENGTHS) if kind == "fd" else rng.randrange(9)
        frame = can.Message(
            timestamp=1_782_900_000.25 + index * 0.000731,
            channel=index % 2,
            arbitration_id=rng.getrandbits(rng.choice([4, 29]) if extended else 11),
            is_extended_id=extended,
            is_remote_frame=kind == "remote",
            is_fd=kind == "fd",
            is_rx=rng.random() < 0.5,
            bitrate_switch=kind == "fd" and rng.random() < 0.5,
            error_state_indicator=kind == "fd" and rng.random() < 0.5,
            dlc=length,
            data=None if kind == "remote" else rng.randbytes(length),
        )
        frames.append(frame)
    return frames


class Logs(Case):
    def write(self, name: str, frames: list[can.Message]) -> Path:
        with can.Logger(self.folder / name) as logger:
            for frame in frames:
                logger.on_message_received(frame)
        return self.folder / name

    def assert_same_spacing(self, ours: list[can.Message], theirs: list[can.Message]) -> None:
        for our, their in zip(ours, theirs, strict=True):
            elapsed = our.timestamp - ours[0].timestamp, their.timestamp - theirs[0].timestamp
            self.assertAlmostEqual(*elapsed, delta=3e-6)

    def test_every_foreign_log_is_read_right(self) -> None:
        logs = Path(os.environ["FOREIGN_LOGS"])
        expected = json.loads((logs / "expected.json").read_text())
        self.assertEqual({path.name for path in logs.iterdir()} - {"README.md", "expected.json"}, set(expected))
        for name, wanted in expected.items():
            with self.subTest(name):
                summary = info(logs / name)
                self.assertTrue(summary["intact"], summary["notes"])
                self.assertEqual(summary["error_frames"], wanted["error_frames"])
                ours = read(self.export(logs / name, f"{name}.log"))
                frames = [
                    (our.arbitration_id, our.is_extended_id, "remote" if our.is_remote_frame else our.data.hex().upper())
                    for our in ours
                    if not our.is_error_frame
                ]
                # Some made-up BLF samples have a 27-bit identifier without the flag for an extended one.
                self.assertEqual(frames, [(int(id, 16), len(id) > 3, data) for id, data in wanted["frames"]])
                with can.LogReader(logs / name) as reader:
                    theirs = list(reader)
                self.assert_same_spacing(ours, theirs)
                for our, their in zip(ours, theirs):
                    # TRC 1.0 has no direction, and python-can gives remote frames FD flags.
                    if not their.is_error_frame and not their.is_remote_frame and "V1_0" not in name:
                        self.assertEqual(flags(our)[1:], flags(their)[1:])

    def test_frames_survive_from_python_can_through_us_and_back(self) -> None:
        for source in ["log", "asc", "blf", "log.gz"]:
            frames = random_frames(4000)
            for frame in frames:
                # python-can's candump writer drops the length of a remote frame.
                if frame.is_remote_frame and "log" in source:
                    frame.dlc = 0
            recording = self.export(self.write(f"theirs.{source}", frames), f"{source}.mcap")
            for target in ["log", "asc"]:
                with self.subTest(source=source, target=target):
                    ours = read(self.export(recording, f"{source}-ours.{target}"))
                    for our, their in zip(ours, frames, strict=True):
                        self.assertEqual((content(our), flags(our)), (content(their), flags(their)))
                        self.assertEqual(our.channel == ours[0].channel, their.channel == 0)
                    self.assert_same_spacing(ours, frames)
                    # python-can writes UTC where Vector writes local time.
                    offset = 7200 if source == "blf" else 0
                    self.assertAlmostEqual(ours[0].timestamp + offset, frames[0].timestamp, delta=2e-6)

    def test_their_csv_and_trc_keep_what_they_can_hold(self) -> None:
        frames = random_frames(500)
        classic = [frame for frame in frames if not frame.is_fd and not frame.is_remote_frame]
        for name, written in [("theirs.csv", frames), ("theirs.trc", classic)]:
            with self.subTest(name):
                ours = read(self.export(self.write(name, written), f"{name}.log"))
                self.assertEqual(list(map(content, ours)), list(map(content, written)))
                self.assert_same_spacing(ours, written)
