"""Unpacks the built packages outside the checkout, and uses them as a person would. dist/check runs this."""

import csv
import json
import os
import re
import shutil
import struct
import subprocess
import tempfile
import time
import unittest
from collections.abc import Callable
from pathlib import Path
from typing import TypeVar

from null_modem import NullModem

T = TypeVar("T")
DIST = Path(os.environ["PADCHECK_DIST"])
VERSION = os.environ["PADCHECK_VERSION"]
# A stock CANable cannot do the default.
RATE = "--data-bitrate=2M"
# In LiquidCAN, a frame to node 3 whose first byte is 40.
HEARTBEAT = re.compile(rb"[bd].[02468ACE]3.28")
# In the dark theme, a node that is heard or answers has it.
GREEN = "#54D398"


def tool(*command: str | Path) -> str:
    return subprocess.run(command, stdout=subprocess.PIPE, text=True, timeout=120).stdout.strip()


def eventually(what: str, look: Callable[[], T]) -> T:
    deadline = time.monotonic() + 120
    while not (found := look()):
        assert time.monotonic() < deadline, f"never happened: {what}"
        time.sleep(0.3)
    return found


def window_named(pattern: str) -> str:
    return eventually(pattern, lambda: tool("xdotool", "search", "--onlyvisible", "--name", pattern)).split()[0]


class Package:
    """Holds the shared tests out of unittest's sight."""

    class Tests(unittest.TestCase):
        console: list[str | Path]
        windowed: list[str | Path]
        papers: Path

        def unpack(self, into: Path) -> None:
            raise NotImplementedError

        def port(self, pty: str) -> str:
            return pty

        def setUp(self) -> None:
            self.folder = Path(self.enterContext(tempfile.TemporaryDirectory(prefix="Prüf stand ")))
            self.environment = os.environ | {"PADCHECK_HOME": str(self.folder / "home")}
            self.unpack(self.folder)

        def padcheck(self, *arguments: str, status: int = 0) -> str:
            command = [*self.console, *arguments]
            result = subprocess.run(
                command, cwd=self.folder, env=self.environment, capture_output=True, text=True, timeout=120
            )
            self.assertEqual(result.returncode, status, result.stderr)
            return result.stderr if status else result.stdout

        def start(self, *command: str | Path, **variables: str) -> subprocess.Popen[bytes]:
            process = subprocess.Popen(command, cwd=self.folder, env=self.environment | variables)
            self.addCleanup(process.wait)
            self.addCleanup(process.kill)
            return process

        def vehicle(self) -> tuple[NullModem, str]:
            modem = NullModem()
            self.addCleanup(modem.close)
            source = f"slcan:{self.port(modem.laptop.port)}"
            shutil.unpack_archive(DIST / f"padcheck-{VERSION}-linux-x86_64.tar.gz", self.folder / "vehicle")
            self.start(*self.folder.glob("vehicle/*/padcheck"), "simulate", f"slcan:{modem.vehicle.port}", RATE)
            eventually("the vehicle is on the bus", lambda: modem.vehicle.is_open)
            return modem, source

        def assert_exports(self, recording: str) -> None:
            self.padcheck("export", recording, "-o", "run.csv", "--layout=long")
            with open(self.folder / "run.csv", encoding="utf-8-sig") as file:
                self.assertGreater(sum(row["node"] == "EngineECU" for row in csv.DictReader(file)), 100)

        def assert_draws(self, window: str, name: str) -> None:
            """The picture is kept for a person to look at."""
            picture = DIST.parent / "dist-pictures" / f"{type(self).__name__}-{name}.png"
            picture.parent.mkdir(exist_ok=True)

            def has_green() -> bool:
                tool("import", "-silent", "-window", window, picture)
                return GREEN in tool("convert", picture, "-depth", "8", "-format", "%c", "histogram:info:")

            eventually("the window shows a node", has_green)

        def test_it_has_the_manual_the_examples_and_the_licences(self) -> None:
            for name in ("docs/install.html", "assets/demo-workspace.ron", "LICENSE-MIT"):
                self.assertTrue((self.papers / name).is_file(), name)
            self.assertIn("\neframe ", (self.papers / "LICENSE-THIRD-PARTY.txt").read_text())
            self.assertIn("<table>", (self.papers / "Manual.html").read_text())

        def test_it_is_a_console_program(self) -> None:
            self.assertEqual(self.padcheck("--version"), f"padcheck {VERSION}\n")
            self.assertIn("missing.mcap", self.padcheck("info", "missing.mcap", status=2))
            self.padcheck("get", "demo", "NoSuchNode.field", status=1)

        def test_the_demo_opens_its_window(self) -> None:
            self.start(*self.windowed, "demo")
            self.assert_draws(window_named("^SIMULATION.*Padcheck$"), "demo")

        def test_a_command_serves_nodes_through_a_serial_port_records_and_exports(self) -> None:
            _, source = self.vehicle()
            self.assertIn("900", self.padcheck("set", source, RATE, "EngineECU.igniter_ms=900", "--wait=30"))
            self.padcheck("record", source, RATE, "-o", "run.mcap", "--duration=8")
            self.assertEqual(json.loads(self.padcheck("nodes", "run.mcap", "--json"))["nodes"][0]["name"], "EngineECU")
            self.assert_exports("run.mcap")

        def test_the_window_serves_nodes_through_a_serial_port_and_records(self) -> None:
            modem, source = self.vehicle()
            window = self.start(*self.windowed, source, RATE)
            eventually("heartbeats", lambda: len(list(filter(HEARTBEAT.match, modem.laptop.frames_sent))) > 8)
            self.assert_draws(window_named("Padcheck$"), "serving")
            window.terminate()
            window.wait(120)
            [recording] = self.folder.glob("home/recordings/*.mcap")
            self.assert_exports(recording.relative_to(self.folder).as_posix())


class LinuxArchive(Package.Tests):
    def unpack(self, into: Path) -> None:
        self.papers = into / f"padcheck-{VERSION}-linux-x86_64"
        shutil.unpack_archive(DIST / f"{self.papers.name}.tar.gz", into)
        self.console = self.windowed = [self.papers / "padcheck"]

    def test_without_opengl_it_draws_with_vulkan(self) -> None:
        self.start(*self.windowed, "demo", LIBGL_DRIVERS_PATH=str(self.folder))
        self.assert_draws(window_named("^SIMULATION.*Padcheck$"), "wgpu")

    def test_without_vulkan_either_it_shows_a_message_box(self) -> None:
        program = self.start(*self.windowed, LIBGL_DRIVERS_PATH=str(self.folder), VK_ICD_FILENAMES="none.json")
        box = window_named("^Padcheck$")
        self.assertRegex(tool("xprop", "-id", box, "WM_CLASS"), "zenity|kdialog|xmessage")
        tool("xdotool", "windowkill", box)
        self.assertEqual(program.wait(120), 2)


class Deb(Package.Tests):
    def unpack(self, into: Path) -> None:
        subprocess.run(["dpkg-deb", "--extract", DIST / f"padcheck_{VERSION}_amd64.deb", into], check=True)
        self.papers = into / "usr/share/doc/padcheck"
        self.console = self.windowed = [into / "usr/bin/padcheck"]

    def test_it_has_the_desktop_entry_the_icon_the_rules_and_the_completions(self) -> None:
        for name in (
            "share/applications/padcheck.desktop",
            "share/icons/hicolor/scalable/apps/padcheck.svg",
            "share/bash-completion/completions/padcheck",
            "lib/udev/rules.d/70-padcheck.rules",
        ):
            self.assertGreater((self.folder / "usr" / name).stat().st_size, 0, name)


class WindowsUnderWine(Package.Tests):
    def unpack(self, into: Path) -> None:
        self.papers = into / f"padcheck-{VERSION}-windows-x86_64"
        shutil.unpack_archive(DIST / f"{self.papers.name}.zip", into)
        self.console = ["wine", self.papers / "padcheck.exe"]
        self.windowed = ["wine", self.papers / "padcheck-window.exe"]

    def port(self, pty: str) -> str:
        tool("wine", "reg", "add", r"HKLM\Software\Wine\Ports", "/v", "COM9", "/d", pty, "/f")
        # Wine reads its ports when it starts.
        tool("wineserver", "--wait")
        # Its server would take the closing of the pty for a hang-up, and print all that it knows.
        self.addCleanup(tool, "wineserver", "--wait")
        return "COM9"

    def test_only_one_of_the_programs_asks_for_a_console(self) -> None:
        for name, subsystem in (("padcheck-window.exe", 2), ("padcheck.exe", 3)):
            program = (self.papers / name).read_bytes()
            [header] = struct.unpack_from("<I", program, 0x3C)
            self.assertEqual(struct.unpack_from("<H", program, header + 92), (subsystem,), name)
