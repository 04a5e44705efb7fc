"""dist/macos/package, with stand-ins for Apple's tools. That shows what it asks of them, and not that they agree."""

import os
import plistlib
import subprocess
import tempfile
import unittest
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
STAND_IN = """#!/bin/bash
echo "${0##*/} $*" >>"$FOLDER/calls"
case "${0##*/} $1" in
"$FAILING") exit 1 ;;
"lipo -create") cat "$2" "$3" >"$5" ;;
"hdiutil create") cp -a "$5" "$FOLDER/volume" ;;
esac
"""


class MacosScript(unittest.TestCase):
    def package(self, status: int = 0, **variables: str) -> list[str]:
        self.folder = Path(self.enterContext(tempfile.TemporaryDirectory()))
        for tool in ("lipo", "codesign", "hdiutil", "xcrun"):
            (self.folder / tool).write_text(STAND_IN)
            (self.folder / tool).chmod(0o755)
        for name, text in (("arm", "arm "), ("intel", "intel"), ("calls", "")):
            (self.folder / name).write_text(text)
        inherited = {name: value for name, value in os.environ.items() if not name.startswith("PADCHECK_")}
        ours = {"PATH": f"{self.folder}:{os.environ['PATH']}", "FOLDER": str(self.folder), "PADCHECK_DIST": str(self.folder)}
        command = [ROOT / "dist/macos/package", self.folder / "arm", self.folder / "intel"]
        result = subprocess.run(command, env=inherited | ours | variables, capture_output=True, text=True)
        self.assertEqual(result.returncode, status, result.stderr)
        return (self.folder / "calls").read_text().splitlines()

    def test_the_app_is_whole_and_signed_ad_hoc_before_it_goes_into_the_image(self) -> None:
        calls = self.package()
        self.assertEqual([call.split()[0] for call in calls], ["lipo", "lipo", "codesign", "codesign", "hdiutil"])
        self.assertRegex(calls[2], r"--sign - .*/Padcheck\.app$")
        contents = self.folder / "volume/Padcheck.app/Contents"
        info = plistlib.loads((contents / "Info.plist").read_bytes())
        self.assertRegex(info["CFBundleVersion"], r"^\d+\.\d+\.\d+$")
        self.assertIs(info["NSAppSleepDisabled"], True)
        program = contents / "MacOS" / info["CFBundleExecutable"]
        self.assertEqual(program.read_text(), "arm intel")
        self.assertTrue(os.access(program, os.X_OK))
        self.assertEqual((contents / "Resources" / info["CFBundleIconFile"]).read_bytes()[:4], b"icns")
        self.assertEqual(os.readlink(self.folder / "volume/Applications"), "/Applications")
        self.assertIn('href="docs/safety.html"', (contents / "Resources/Manual.html").read_text())
        self.assertTrue((contents / "Resources/assets/demo-workspace.ron").is_file())
        licences = (contents / "Resources/LICENSE-THIRD-PARTY.txt").read_text()
        for words in ("\nobjc2 ", "\nserialport ", "Mozilla Public License", "UBUNTU FONT LICENCE"):
            self.assertIn(words, licences)
        self.assertNotIn("\nproptest ", licences)

    def test_an_identity_signs_app_and_image_and_a_refused_notarisation_fails(self) -> None:
        identity = "Developer ID Application: Example (ABCDE12345)"
        calls = self.package(1, PADCHECK_SIGN_IDENTITY=identity, PADCHECK_NOTARY_PROFILE="notary", FAILING="xcrun stapler")
        self.assertIn(f"--options runtime --timestamp --sign {identity} ", calls[2])
        self.assertRegex(calls[5], r"^codesign .*ABCDE12345\) .*-macos-universal\.dmg$")
        self.assertRegex(calls[6], r"^xcrun notarytool submit .*\.dmg --keychain-profile notary --wait$")

    def test_notarising_without_an_identity_is_refused_at_once(self) -> None:
        self.assertEqual(self.package(1, PADCHECK_NOTARY_PROFILE="notary"), [])
