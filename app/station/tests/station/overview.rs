use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use padcheck_decoding::DecodingOptions;
use padcheck_history::overview::*;
use padcheck_history::*;
use padcheck_model::*;

use padcheck_recording::{Reader, Writer, overview};
use padcheck_rig::{Rig, ms};
use padcheck_station::live::Recordings;
use padcheck_station::replay::load;
use padcheck_station::situation::{FileState, Situation};
use parking_lot::RwLock;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

const MS: i64 = 1_000_000;

/// Noise at about 100 Hz, with a few outages of up to a minute.
fn noise(count: usize, seed: u64) -> Vec<(i64, f32)> {
    let (mut rng, mut time) = (fastrand::Rng::with_seed(seed), -5000 * MS);
    let mut next = |_| {
        time += if rng.u32(..2000) == 0 { rng.i64(900..60_000) * MS } else { rng.i64(0..20 * MS) };
        (time, rng.f32())
    };
    (0..count).map(&mut next).collect()
}

fn rows_of(samples: &[(i64, f32)]) -> (Rows, Vehicle) {
    let (mut rows, mut vehicle) = (Rows::default(), Vehicle::default());
    let fields = [("other".into(), DataType::U8), ("x".into(), DataType::F32)];
    let layout = Layout::packed(NodeKey { bus: 0, id: 3 }, "n".into(), FieldKind::Telemetry, fields);
    let table = vehicle.use_layout(Arc::new(layout));
    for (time, value) in samples {
        rows.push(Row { table, time: Timestamp(*time), bytes: &[vec![200], Value::F32(*value).to_bytes()].concat() });
    }
    (rows, vehicle)
}

fn encoded(samples: &[(i64, f32)]) -> Vec<u8> {
    Sketch::keep_from_rows(1000);
    let ((rows, vehicle), mut sketch) = (rows_of(samples), Sketch::default());
    let mut columns = padcheck_history::Columns::default();
    for batch in rows.iter().collect::<Vec<_>>().chunks(777) {
        columns.fill(batch.iter().copied(), &vehicle);
        sketch.add(&columns);
    }
    sketch.encode(&vehicle).unwrap()
}

/// The line of a plot of everything, when only the first `read` samples have been read.
fn line(samples: &[(i64, f32)], read: usize, overview: &Overview, pixels: usize) -> Vec<Point> {
    let ((rows, vehicle), field) = (rows_of(&samples[..read]), FieldRef::new("n", "x"));
    let mut history = History::new(Pager::start(usize::MAX, PathBuf::new()));
    history.append(rows.iter(), &vehicle);
    let range = Timestamp(samples[0].0)..=overview.end;
    let mut line = history.thinned(&Track::of(&field, &vehicle), range.clone(), pixels);
    overview.continue_line(&mut line, &field, Timestamp(samples[read - 1].0), range, pixels);
    line
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 32, rng_seed: RngSeed::Fixed(8), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_line_from_the_overview_equals_a_plain_scan(count in 1000..20_000usize, read: prop::sample::Index, ahead in 0..3usize, at: prop::sample::Index, pixels in 50..2000usize, seed: u64) {
        let (mut samples, read) = (noise(count, seed), read.index(count) + 1);
        // One spike anywhere, and one where the frames hand over to the overview.
        samples[at.index(count)].1 = 50.0;
        samples[(read + ahead).min(count - 1)].1 = -50.0;
        let overview = Overview::decode(&encoded(&samples), true).unwrap();
        prop_assert_eq!(overview.end.0, samples[count - 1].0);
        let (line, pixel) = (line(&samples, read, &overview, pixels), (overview.end.0 - samples[0].0) / pixels as i64);
        let mut drawn: Vec<(i64, f64)> = line.iter().filter(|(_, value)| !value.is_nan()).map(|(time, value)| (time.0, *value)).collect();
        drawn.sort_by_key(|(time, _)| *time);
        let scanned: Vec<(i64, f64)> = samples.iter().map(|(time, value)| (*time, f64::from(*value))).collect();
        let near = |points: &[(i64, f64)], time: i64| {
            let within = points.partition_point(|(t, _)| *t < time - 3 * pixel)..points.partition_point(|(t, _)| *t <= time + 3 * pixel);
            points[within].iter().map(|(_, value)| *value).collect::<Vec<_>>()
        };
        for (time, value) in &scanned {
            let around = near(&drawn, *time);
            prop_assert!(around.iter().any(|it| it <= value) && around.iter().any(|it| it >= value), "{value} at {time} is lost");
        }
        for (time, value) in &drawn {
            prop_assert!(near(&scanned, *time).contains(value), "{value} at {time} is made up");
        }
        let pieces: Vec<_> = line.split(|(_, value)| value.is_nan()).filter_map(|piece| Some(piece.first()?.0.0..=piece.last()?.0.0)).collect();
        for pair in samples.windows(2).skip(10) {
            let (pause, middle) = (pair[1].0 - pair[0].0, pair[0].0.midpoint(pair[1].0));
            let is_drawn = pieces.iter().any(|piece| piece.contains(&middle));
            prop_assert!(is_drawn || pause > 150 * MS, "a gap at {middle} is made up");
            prop_assert!(!is_drawn || pause < (900 * MS).max(pixel + 1), "the gap at {middle} is bridged");
        }
    }

    #[test]
    fn a_damaged_overview_causes_no_panic(at: prop::sample::Index, in_header: bool, byte: u8) {
        let samples = noise(1000, 1);
        let mut bytes = encoded(&samples);
        let at = at.index(if in_header { 150 } else { bytes.len() });
        prop_assert!(Overview::decode(&bytes[..at], true).is_none());
        bytes[at] = byte;
        Overview::decode(&bytes, true).inspect(|overview| _ = line(&samples, 1, overview, 100));
    }
}

#[test]
fn it_is_not_used_where_it_is_too_coarse_or_the_frames_are_read() {
    let samples = noise(20_000, 2);
    let overview = Overview::decode(&encoded(&samples), true).unwrap();
    let (field, start) = (FieldRef::new("n", "x"), Timestamp(samples[0].0));
    let mut zoomed = Vec::new();
    overview.continue_line(&mut zoomed, &field, start, overview.end - ms(1000)..=overview.end, 1000);
    assert_eq!(zoomed, []);

    let other_frames: Vec<_> = samples.iter().map(|(time, _)| (*time, 7.0)).collect();
    assert!(
        line(&other_frames, samples.len(), &overview, 500).iter().all(|(_, value)| *value == 7.0 || value.is_nan())
    );
}

#[test]
fn its_size_does_not_grow_with_the_file() {
    assert!(encoded(&noise(200_000, 3)).len() < 4096 * (17 + 2 * 32) + 500);
}

/// Records the demo vehicle as the station does.
fn record(path: &Path) -> Rig {
    Sketch::keep_from_rows(1000);
    let (mut rig, mut recordings) = (Rig::serving(), Recordings::default());
    rig.engine.has_dropped_records = true;
    recordings.wanted = Some(path.into());
    recordings.feed(rig.now, &mut rig.engine);
    rig.records.clear();
    rig.run_for(ms(30_000));
    rig.engine.records = rig.records.clone();
    recordings.finish(rig.now, &mut rig.engine);
    rig
}

fn records_of(path: &Path) -> (Vec<Record>, bool) {
    let mut reader = Reader::open(path).unwrap();
    (std::iter::from_fn(|| reader.next().unwrap()).collect(), reader.is_intact())
}

/// The situation after the first piece of the file, or after all of it.
fn open(path: &Path, options: &DecodingOptions, whole: bool) -> Situation {
    let mut situation = Situation::new(padcheck_model::Origin::Unknown, Timestamp(0));
    situation.file = Some(FileState::default());
    let situation = Arc::new(RwLock::new(situation));
    load(path, options, &path.with_file_name("cache"), &situation, &AtomicBool::new(!whole)).unwrap();
    Arc::into_inner(situation).unwrap().into_inner()
}

fn overview_at_start(path: &Path, options: &DecodingOptions) -> Option<Overview> {
    open(path, options, false).file?.overview
}

#[test]
fn a_finished_recording_shows_all_of_itself_before_it_is_read() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("day.mcap");
    record(&path);
    let (begun, whole) = (open(&path, &Default::default(), false), open(&path, &Default::default(), true));
    let overview = begun.file.as_ref().unwrap().overview.as_ref().unwrap();
    assert!(begun.now < whole.now - ms(1000) && overview.end > whole.now - ms(20) && records_of(&path).1);

    let (field, range) = (FieldRef::new("OxECU", "p_tank"), whole.start..=whole.now);
    let (mut drawn, track) = (Vec::new(), Track::of(&field, &whole.vehicle));
    overview.continue_line(&mut drawn, &field, whole.start, range.clone(), 1);
    let extremes =
        |line: Vec<Point>| line.iter().fold((f64::MAX, f64::MIN), |(min, max), (_, it)| (it.min(min), it.max(max)));
    assert_eq!(extremes(drawn), extremes(whole.history.thinned(&track, range, 1)));

    let other_protocol = DecodingOptions { protocol: Some(Default::default()), ..Default::default() };
    assert!(overview_at_start(&path, &other_protocol).is_none());
    let joined = folder.path().join("joined.mcap");
    std::fs::write(&joined, std::fs::read(&path).unwrap().repeat(2)).unwrap();
    assert!(overview::carried_by(&joined).is_none());
}

#[test]
fn one_from_another_decoder_or_a_damaged_one_is_ignored_and_rebuilt() {
    let folder = tempfile::tempdir().unwrap();
    let [path, foreign, damaged] = ["day", "foreign", "damaged"].map(|name| folder.path().join(name));
    let rig = record(&path);
    let ((records, _), mut bytes) = (records_of(&path), overview::carried_by(&path).unwrap());
    let key = bytes.windows(DECODER.len()).position(|window| window == DECODER.as_bytes()).unwrap();
    bytes[key] = b'x';
    let mut writer = Writer::create(&foreign, &rig.engine.setup()).unwrap();
    records.iter().for_each(|record| writer.write(record).unwrap());
    writer.attach_overview(&bytes).and_then(|()| writer.finish()).unwrap();
    let mut file = std::fs::read(&path).unwrap();
    let attachment = file.windows(17).position(|window| window == b"padcheck.overview").unwrap();
    file[attachment + 5000] ^= 1;
    std::fs::write(&damaged, file).unwrap();

    let end = overview_at_start(&path, &Default::default()).unwrap().end;
    for path in [foreign, damaged] {
        assert!(overview_at_start(&path, &Default::default()).is_none());
        assert_eq!(records_of(&path), (records.clone(), true));
        open(&path, &Default::default(), true);
        assert_eq!(overview_at_start(&path, &Default::default()).unwrap().end, end);

        let file = std::fs::File::options().write(true).open(&path).unwrap();
        file.set_len(file.metadata().unwrap().len() / 2).unwrap();
        assert!(overview_at_start(&path, &Default::default()).is_none(), "the file has changed");
    }
}
