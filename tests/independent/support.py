"""Runs the program under test. `.ci/files` sets the environment."""

import csv
import json
import os
import subprocess
import tempfile
import unittest
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[2]
RECORDING = ROOT / "tests/data/recordings/format-1.mcap"


def padcheck(*arguments: str | Path) -> str:
    result = subprocess.run([os.environ["PADCHECK"], *arguments], capture_output=True, text=True, timeout=300)
    assert result.returncode == 0, f"padcheck {arguments}: {result.stderr}"
    return result.stdout


def info(path: Path) -> dict[str, Any]:
    return json.loads(padcheck("info", path, "--json"))


def read_csv(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


class Case(unittest.TestCase):
    """Each test has a folder of its own."""

    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.folder = Path(folder.name)

    def export(self, source: Path, name: str, *options: str) -> Path:
        padcheck("export", source, "-o", self.folder / name, *options)
        return self.folder / name
