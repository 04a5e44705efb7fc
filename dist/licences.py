"""Usage: licences.py RUST-TARGET...

Prints the licences of everything that is linked into the program for those targets. It fails on a crate whose
licence has not been allowed here, so that a new dependency cannot change the terms unnoticed.
"""

from __future__ import annotations

import json
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parent.parent
ALLOWED = {
    "0BSD", "Apache-2.0", "BSD-2-Clause", "BSD-3-Clause", "BSL-1.0", "CC0-1.0", "ISC", "MIT", "MIT-0", "MPL-2.0",
    "OFL-1.1", "Ubuntu-font-1.0", "Unicode-3.0", "Unlicense", "Zlib",
}  # fmt: skip
LICENCE_FILE = re.compile(r"(^|/)(un)?(licen[cs]e|copying|copyright|notice)[^/]*(/[^/]+)?$|^fonts/.*\.txt$", re.I)
NOT_LINKED = re.compile(r"(^|/)(tests?|benches|examples)/|\.(rs|py|toml)$")
HEAD = """\
Padcheck contains the Rust standard library, under the MIT or the Apache-2.0 licence (see LICENSE-APACHE), and the
crates below, unchanged. The source code of each is at https://crates.io/crates/NAME/VERSION.
"""

Package = dict[str, Any]


def cargo(*arguments: str) -> str:
    return subprocess.check_output(["cargo", *arguments, "--locked"], cwd=ROOT, encoding="utf-8")


def linked_packages(targets: list[str]) -> list[Package]:
    # Only `cargo tree` leaves out what tests and unused features bring in.
    tree = cargo("tree", "--edges=normal,no-proc-macro", "--prefix=none", *(f"--target={name}" for name in targets))
    linked = {tuple(line.split()[:2]) for line in tree.splitlines()}
    metadata = json.loads(cargo("metadata", "--format-version=1", *(f"--filter-platform={name}" for name in targets)))
    return [each for each in metadata["packages"] if each["source"] and (each["name"], f"v{each['version']}") in linked]


def is_allowed(expression: str) -> bool:
    """Whether an SPDX expression can be met with allowed licences alone."""
    while group := re.search(r"\(([^()]*)\)", expression):
        expression = expression.replace(group[0], "MIT" if is_allowed(group[1]) else "refused")
    choices = re.split(r" OR |/", expression)
    return any(all(name.strip() in ALLOWED for name in choice.split(" AND ")) for choice in choices)


def own_texts(package: Package) -> list[str]:
    folder = Path(package["manifest_path"]).parent
    names = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file())
    wanted = [name for name in names if LICENCE_FILE.search(name) and not NOT_LINKED.search(name)]
    return [(folder / name).read_text(encoding="utf-8", errors="replace").strip() for name in wanted]


def standard_text(package: Package) -> str:
    """For a crate that is published without its licence file."""
    choices = re.split(r" OR |/", package["license"])
    if "Apache-2.0" in choices:
        return (ROOT / "LICENSE-APACHE").read_text(encoding="utf-8").strip()
    for choice in choices:
        if (path := ROOT / "dist/licences" / f"{choice}.txt").is_file():
            authors = ", ".join(package["authors"]) or f"the authors of {package['name']}"
            return path.read_text(encoding="utf-8").replace("@AUTHORS@", authors).strip()
    sys.exit(f"{package['name']} has no licence file; add the text of {package['license']} to dist/licences")


def main() -> None:
    users: dict[str, list[str]] = defaultdict(list)
    for package in linked_packages(sys.argv[1:]):
        if not is_allowed(package["license"] or ""):
            sys.exit(f"{package['name']} is under {package['license']}, which dist/licences.py does not allow")
        for text in dict.fromkeys(own_texts(package) or [standard_text(package)]):
            users[text].append(f"{package['name']} {package['version']} ({package['license']})")
    sections = ("\n".join(["=" * 100, *names, "-" * 100, text, ""]) for text, names in users.items())
    sys.stdout.buffer.write("\n".join([HEAD, *sections]).encode())


if __name__ == "__main__":
    main()
