"""Our recordings and tables in the readers that people use."""

import contextlib
import io
import json
import re
import struct
from pathlib import Path
from typing import Any

import can
import duckdb
import pyarrow
import pyarrow.parquet
from mcap.reader import NonSeekingReader, make_reader
from mcap_ros2.decoder import DecoderFactory
from support import RECORDING, ROOT, Case, info, padcheck, read_csv

WORKSPACE = ROOT / "assets/demo-workspace.ron"


def example(page: str, language: str) -> str:
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)[0]


def narrowed(number: float) -> bytes:
    return struct.pack("<f", number)


def frames_of(path: Path) -> list[Any]:
    """Decoded by the schema in the file, with every checksum checked."""
    with path.open("rb") as file:
        reader = NonSeekingReader(file, validate_crcs=True, decoder_factories=[DecoderFactory()])
        return list(reader.iter_decoded_messages(topics=["/padcheck/frames"], log_time_order=False))


class Exports(Case):
    def record(self, name: str) -> Path:
        padcheck("record", "demo", "-o", self.folder / name, "--duration", "3", "--workspace", WORKSPACE)
        return self.folder / name

    def test_mcap_reads_a_fresh_recording_as_we_do(self) -> None:
        recording = self.record("hotfire.mcap")
        theirs = frames_of(recording)
        with can.LogReader(self.export(recording, "out.log")) as reader:
            ours = [frame for frame in reader if not frame.is_error_frame]
        self.assertGreater(len(ours), 100)
        for our, (_, _, message, frame) in zip(ours, theirs, strict=True):
            self.assertEqual((our.arbitration_id, bytes(our.data)), (frame.id, bytes(frame.data)))
            self.assertEqual((our.is_fd, our.is_rx), (bool(frame.flags & 4), not frame.flags & 32))
            self.assertAlmostEqual(our.timestamp, message.log_time / 1e9, delta=2e-6)
        with recording.open("rb") as file:
            reader = make_reader(file)
            self.assertEqual({chunk.compression for chunk in reader.get_summary().chunk_indexes}, {"zstd"})
            self.assertEqual(json.loads(list(reader.iter_metadata())[-1].metadata["setup"])["origin"], "simulation")
        with contextlib.chdir(self.folder), contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example("recordings.md", "python"), {})
        self.assertCountEqual([line.split(" ")[3] for line in printed.getvalue().splitlines()], [f.data.hex() for f in ours])

    def test_mcap_reads_a_repaired_recording(self) -> None:
        cut = self.folder / "cut.mcap"
        cut.write_bytes(RECORDING.read_bytes()[: RECORDING.stat().st_size * 2 // 3])
        repaired = self.export(cut, "repaired.mcap")
        with repaired.open("rb") as file:
            indexed = list(make_reader(file, validate_crcs=True).iter_messages(topics=["/padcheck/frames"]))
        self.assertEqual([len(indexed), len(frames_of(repaired))], [info(cut)["frames"]] * 2)
        self.assertTrue(0 < len(indexed) < info(RECORDING)["frames"])

    def test_decoded_channels_have_the_values_of_the_csv(self) -> None:
        values = []
        with self.export(RECORDING, "out.mcap", "--decoded").open("rb") as file:
            for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
                if channel.topic.startswith("/simulated/"):
                    self.assertEqual((channel.message_encoding, schema.encoding), ("json", "jsonschema"))
                    fields, described = json.loads(message.data), json.loads(schema.data)
                    self.assertLessEqual(set(fields), set(described["properties"]))
                    values += [(message.log_time // 1000, described["title"], *item) for item in fields.items()]
        rows = read_csv(self.export(RECORDING, "out.csv", "--layout", "long"))
        wanted = [(int(row["time"].replace(".", "")), row["node"], row["field"], float(row["value"])) for row in rows]
        self.assertTrue(wanted)
        self.assertEqual(sorted(values), sorted(wanted))

    def test_long_parquet_equals_long_csv(self) -> None:
        rows = read_csv(self.export(RECORDING, "out.csv", "--layout", "long"))
        path = self.export(RECORDING, "out.parquet")
        table = pyarrow.parquet.read_table(path)
        self.assertEqual(table.column_names, ["time", "node_id", "node", "field", "value", "unit"])
        self.assertEqual(pyarrow.parquet.read_metadata(path).metadata[b"padcheck.origin"], b"simulation")
        self.assertIn("bar", table["unit"].to_pylist())
        for text, typed in zip(rows, table.to_pylist(), strict=True):
            wanted = {**text, "time": float(text["time"]), "node_id": int(text["node_id"])}
            self.assertEqual({**typed, "value": narrowed(typed["value"])}, {**wanted, "value": narrowed(float(text["value"]))})

    def test_wide_parquet_equals_wide_csv(self) -> None:
        # The high rate gives more than one row group.
        for options in [[], ["--rate", "25000"]]:
            rows = read_csv(self.export(RECORDING, "out.csv", *options))
            path = self.export(RECORDING, "out.parquet", "--layout", "wide", *options)
            table = pyarrow.parquet.read_table(path)
            self.assertEqual(table.column_names, list(rows[0]))
            self.assertEqual(pyarrow.parquet.read_metadata(path).num_row_groups > 1, bool(options))
            self.assertEqual(table["utc"][-1].as_py().isoformat(timespec="microseconds"), rows[-1]["utc"][:-1] + "+00:00")
            for name in set(table.column_names) - {"utc"}:
                texts = pyarrow.array([row[name] or None for row in rows], pyarrow.string())
                self.assertTrue(texts.cast(table[name].type).equals(table[name].combine_chunks()), name)

    def test_duckdb_runs_the_query_in_the_manual(self) -> None:
        (self.folder / "campaign").mkdir()
        wanted = []
        for test, source in [("first", RECORDING), ("second", self.record("second.mcap"))]:
            self.export(source, f"campaign/{test}.parquet")
            rows = read_csv(self.export(source, "out.csv", "--layout", "long", "--field", "EngineECU.p_chamber"))
            wanted.append((test, narrowed(max(float(row["value"]) for row in rows)), "bar"))
        with contextlib.chdir(self.folder):
            found = duckdb.sql(example("export.md", "sql")).fetchall()
        self.assertEqual([(test, narrowed(peak), unit) for test, peak, unit, _ in found], wanted)
