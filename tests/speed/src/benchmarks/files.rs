//! Recordings and logs of the eight nodes at 100 Hz each. Each is made once a run.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use padcheck_decoding::{Batch, FileDecoder};
use padcheck_files::ConfigFile;
use padcheck_history::Columns;
use padcheck_history::overview::Sketch;
use padcheck_model::{Activity, BusSetup, Direction, Frame, Origin, Record, RecordItem, Setup, Timestamp};
use padcheck_recording::{Reader, Writer};

use super::Bench;
use super::vehicle::{self, NODES};

pub const FRAMES_A_SECOND: u64 = 800;
const START: Timestamp = Timestamp(1_800_000_000_000_000_000);

/// With up to half a millisecond of jitter, in whole microseconds.
pub fn time_of(number: u64) -> Timestamp {
    let jitter = u64::from(vehicle::value(number, 15).to_bits() % 500);
    Timestamp(START.0 + (number * 1_000_000 / FRAMES_A_SECOND + jitter) as i64 * 1000)
}

fn traffic(frames: u64) -> impl Iterator<Item = (Timestamp, Frame)> {
    let mut descriptions = Vec::new();
    (0..NODES.len()).for_each(|node| _ = vehicle::boot(node, &mut descriptions));
    let values =
        (0..frames).map(|number| (time_of(number), vehicle::full_frame(number as usize % NODES.len(), number)));
    descriptions.into_iter().map(|frame| (START, frame)).chain(values)
}

fn made_once(bench: &Bench, name: &str, make: impl FnOnce(&Path) -> Result<()>) -> Result<PathBuf> {
    let path = bench.file(name);
    if !path.exists() {
        make(&path).with_context(|| format!("cannot make {name}"))?;
    }
    Ok(path)
}

fn write_frames(path: &Path, frames: u64) -> Result<Writer> {
    let workspace = Some(vehicle::workspace(2).to_text()?);
    let setup = Setup { origin: Origin::Simulation, buses: vec![BusSetup::default()], workspace };
    let mut writer = Writer::create(path, &setup)?;
    for (time, frame) in traffic(frames) {
        writer.write(&Record {
            time,
            bus: 0,
            item: RecordItem::Activity(Activity::Frame(frame, Direction::Received)),
        })?;
    }
    writer.flush()?;
    Ok(writer)
}

/// A finished recording, with the overview that the recorder would have given it.
pub fn recording(bench: &Bench, frames: u64) -> Result<PathBuf> {
    made_once(bench, &format!("{frames}.mcap"), |path| {
        let mut writer = write_frames(path, frames)?;
        let (mut decoding, mut batch) = (FileDecoder::open(path, &Default::default())?, Batch::default());
        let (mut sketch, mut columns, mut has_more) = (Sketch::default(), Columns::default(), true);
        while has_more {
            has_more = decoding.advance(&mut batch)?;
            if batch.rows.len() >= 4096 || !has_more {
                columns.fill(batch.rows.iter(), decoding.vehicle());
                sketch.add(&columns);
                batch.clear();
            }
        }
        sketch.encode(decoding.vehicle()).map(|overview| writer.attach_overview(&overview)).transpose()?;
        Ok(writer.finish()?)
    })
}

/// A recording that ends within a chunk, just after `frames`.
pub fn cut_recording(bench: &Bench, frames: u64) -> Result<PathBuf> {
    made_once(bench, &format!("{frames}-cut.mcap"), |path| {
        let mut writer = write_frames(path, frames)?;
        let (whole, (time, frame)) = (writer.size(), (time_of(frames), vehicle::full_frame(0, frames)));
        writer.write(&Record {
            time,
            bus: 0,
            item: RecordItem::Activity(Activity::Frame(frame, Direction::Received)),
        })?;
        writer.finish()?;
        Ok(File::options().write(true).open(path)?.set_len(whole + 70)?)
    })
}

pub fn candump_log(bench: &Bench, frames: u64) -> Result<PathBuf> {
    made_once(bench, &format!("{frames}.log"), |path| {
        let mut log = BufWriter::new(File::create(path)?);
        for (Timestamp(time), frame) in traffic(frames) {
            writeln!(log, "({}.{:06}) can0 {frame}", time / 1_000_000_000, time / 1000 % 1_000_000)?;
        }
        Ok(log.into_inner()?.sync_all()?)
    })
}

pub fn count_full_frames(path: &Path) -> Result<u64> {
    let (mut reader, mut count) = (Reader::open(path)?, 0);
    while let Some(Record { item, .. }) = reader.next()? {
        count += u64::from(
            matches!(item, RecordItem::Activity(Activity::Frame(frame, _)) if vehicle::is_full_frame(&frame)),
        );
    }
    Ok(count)
}
