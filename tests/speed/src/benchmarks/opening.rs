//! Opening files that carry no overview, beside a bare loop that only reads and decodes them.

use std::fs::File;
use std::hint::black_box;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use mcap::sans_io::linear_reader::{LinearReadEvent, LinearReader, LinearReaderOptions};

use super::meters::{Cost, quantile, timed};
use super::window::Window;
use super::{Bench, files, vehicle, verdict};

type BareRead = fn(&Path, &mut dyn FnMut(u64, &[u8])) -> Result<()>;

pub fn frames(bench: &Bench) -> u64 {
    bench.scaled(5_000_000, 1_000_000)
}

pub fn logs_and_cut_recordings(bench: &Bench) -> Result<()> {
    let (frames, workspace) = (frames(bench), bench.file("opening.ron"));
    vehicle::workspace(2).save(&workspace)?;
    let kinds: [(_, _, BareRead); 2] = [
        ("cut recording", files::cut_recording(bench, frames)?, bare_mcap),
        ("candump log", files::candump_log(bench, frames)?, bare_candump),
    ];
    for (kind, path, bare_read) in kinds {
        let run = || compare(bench, &path, &workspace, bare_read);
        let mut runs = [run()?, run()?, run()?, run()?, run()?];
        runs.sort_by(|one, other| one.share().total_cmp(&other.share()));
        let (median, rate) = (&runs[2], |cost: Cost| frames as f64 / cost.seconds / 1e6);
        println!(
            "{kind}: {:.2} million frames/s beside {:.2} bare, which is {:.0} % (from {:.0} to {:.0}): {}",
            rate(median.ours),
            rate(median.bare),
            median.share() * 100.0,
            runs[0].share() * 100.0,
            runs[4].share() * 100.0,
            verdict(median.share() >= 0.5)
        );
        println!(
            "  {:.2} s of CPU beside {:.2}; the first samples drawn after {:.0} ms, the longest picture {:.0} ms",
            median.ours.cpu, median.bare.cpu, median.first_drawn_ms, median.longest_picture_ms
        );
    }
    Ok(())
}

struct Comparison {
    ours: Cost,
    bare: Cost,
    first_drawn_ms: f64,
    longest_picture_ms: f64,
}

impl Comparison {
    fn share(&self) -> f64 {
        self.bare.seconds / self.ours.seconds
    }
}

fn compare(bench: &Bench, path: &Path, workspace: &Path, bare_read: BareRead) -> Result<Comparison> {
    // The last loader is still storing its overview, which must neither slow the bare read nor help the next loader.
    std::thread::sleep(Duration::from_secs(1));
    _ = std::fs::remove_dir_all(padcheck_files::folders::cache());
    let (frames, update, mut decoded) = (frames(bench), vehicle::full_frame(0, 0).data()[0], 0);
    let mut decode = |time: u64, data: &[u8]| {
        if let (true, Some(values)) = (data.first() == Some(&update), data.get(2..62)) {
            let values: [f32; 15] = std::array::from_fn(|index| f32::from_le_bytes(values.as_chunks().0[index]));
            decoded += black_box((1, time, values)).0;
        }
    };
    let ((), bare) = timed(|| bare_read(path, &mut decode))?;
    ensure!(decoded == frames, "the bare read found {decoded} frames");

    let (mut window, first) = timed(|| {
        let mut window = Window::open(bench, path, Some(workspace));
        window.draw_until(|file| file.progress > 0.0)?;
        Ok(window)
    })?;
    let (pictures, rest) = timed(|| window.draw_until(|file| file.loaded))?;
    ensure!(
        window.app.situation().read().now == files::time_of(frames - 1),
        "{} was not read to its end",
        path.display()
    );
    let ours = Cost { seconds: first.seconds + rest.seconds, cpu: first.cpu + rest.cpu };
    Ok(Comparison { ours, bare, first_drawn_ms: first.seconds * 1e3, longest_picture_ms: quantile(&pictures, 1.0) })
}

/// Unpacks each chunk and walks its records, with no checksum.
fn bare_mcap(path: &Path, decode: &mut dyn FnMut(u64, &[u8])) -> Result<()> {
    let mut file = BufReader::with_capacity(1 << 18, File::open(path)?);
    let mut reader = LinearReader::new_with_options(LinearReaderOptions::default().with_emit_chunks(true));
    let mut unpacker = zstd::bulk::Decompressor::new()?;
    let mut records = Vec::with_capacity(1 << 20);
    // The cut ends it with an error.
    while let Some(Ok(event)) = reader.next_event() {
        match event {
            LinearReadEvent::ReadRequest(wanted) => {
                let count = file.read(reader.insert(wanted))?;
                reader.notify_read(count);
            }
            LinearReadEvent::Record { opcode: mcap::records::op::CHUNK, data } => {
                unpacker.decompress_to_buffer(&data[44..], &mut records)?;
                let mut rest = &records[..];
                while let Some((head, tail)) = rest.split_first_chunk::<9>() {
                    let body;
                    (body, rest) = tail.split_at(u64::from_le_bytes(head[1..].try_into()?) as usize);
                    if head[0] == mcap::records::op::MESSAGE {
                        decode(u64::from_le_bytes(body[6..14].try_into()?), &body[38..]);
                    }
                }
            }
            LinearReadEvent::Record { .. } => {}
        }
    }
    Ok(())
}

/// Trusts every line to be as this benchmark wrote it.
fn bare_candump(path: &Path, decode: &mut dyn FnMut(u64, &[u8])) -> Result<()> {
    let (mut file, mut line, mut data) = (BufReader::with_capacity(1 << 18, File::open(path)?), Vec::new(), Vec::new());
    let nibble = |digit: u8| (digit & 15) + 9 * (digit >> 6);
    while file.read_until(b'\n', &mut line)? > 0 {
        let digits = line[1..18].iter().filter(|digit| **digit != b'.');
        let time = digits.fold(0, |time, digit| time * 10 + u64::from(digit & 15));
        let hex = &line[line.iter().position(|byte| *byte == b'#').context("no frame")? + 3..];
        data.clear();
        data.extend(hex.as_chunks().0.iter().map(|[high, low]| nibble(*high) << 4 | nibble(*low)));
        decode(time, &data);
        line.clear();
    }
    Ok(())
}
