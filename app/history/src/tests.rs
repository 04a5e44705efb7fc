use padcheck_model::{Calibration, Layout, NodeKey};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

const MS: i64 = 1_000_000;

struct Fixture {
    history: History,
    vehicle: Vehicle,
    _folder: tempfile::TempDir,
}

impl Fixture {
    fn new(budget: usize) -> Self {
        let folder = tempfile::tempdir().unwrap();
        Self {
            history: History::new(Pager::start(budget, folder.path().into())),
            vehicle: Vehicle::default(),
            _folder: folder,
        }
    }

    fn add(&mut self, kind: FieldKind, samples: &[(i64, Value)]) {
        let fields = [("x".to_owned(), samples[0].1.data_type())];
        let table =
            self.vehicle.use_layout(Arc::new(Layout::packed(NodeKey { bus: 0, id: 3 }, "n".into(), kind, fields)));
        let bytes: Vec<_> = samples.iter().map(|(_, value)| value.to_bytes()).collect();
        let rows = samples.iter().zip(&bytes).map(|((time, _), bytes)| Row { table, time: Timestamp(*time), bytes });
        self.history.append(rows, &self.vehicle);
        self.history.pager().make_room();
    }

    fn track(&self) -> Track {
        Track::of(&FieldRef::new("n", "x"), &self.vehicle)
    }

    fn thinned(&self, start: i64, end: i64, pixels: usize) -> Vec<Point> {
        self.history.thinned(&self.track(), Timestamp(start)..=Timestamp(end), pixels)
    }
}

fn noise(count: usize, seed: u64) -> Vec<(i64, Value)> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut time = 0;
    let mut next = |_| {
        time += if rng.u32(..500) == 0 { 900 * MS } else { rng.i64(0..20 * MS) };
        (time, Value::F32(rng.f32()))
    };
    (0..count).map(&mut next).collect()
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_one_sample_spike_survives_thinning(count in 2..20_000usize, at: prop::sample::Index, up: bool, pixels in 1..1500usize, seed: u64) {
        let mut samples = noise(count, seed);
        let (spike, height) = (at.index(count), if up { 50.0 } else { -50.0 });
        samples[spike].1 = Value::F32(height);
        let mut fixture = Fixture::new(usize::MAX);
        fixture.add(FieldKind::Telemetry, &samples);
        let end = samples[count - 1].0;
        let points = fixture.thinned(0, end, pixels);
        let (time, _) = points.iter().find(|(_, value)| *value == f64::from(height)).expect("the spike is drawn");
        prop_assert!((time.0 - samples[spike].0).abs() <= 2 * end / pixels as i64 + 2, "within two pixels of its place");
        prop_assert!(points.len() <= 5 * (pixels + 3));
    }

    #[test]
    fn thinned_and_paged_reads_equal_a_plain_scan(count in 1..20_000usize, a: prop::sample::Index, b: prop::sample::Index, pixels in 1..800usize, seed: u64) {
        let samples = noise(count, seed);
        let mut fixture = Fixture::new(0);
        fixture.add(FieldKind::Telemetry, &samples);
        let (a, b) = (samples[a.index(count)].0, samples[b.index(count)].0);
        let (start, end) = (a.min(b), a.max(b));
        let inside: Vec<_> = samples.iter().copied().filter(|(time, _)| (start..=end).contains(time)).collect();
        let read: Vec<_> = fixture.history.samples(&fixture.track(), Timestamp(start)..=Timestamp(end)).map(|s| (s.time.0, s.value)).collect();
        prop_assert_eq!(&read, &inside);

        // The line goes on beyond each end by one sample, or by up to a pixel.
        let (line, pixel) = (fixture.thinned(start, end, pixels), (end - start) / pixels as i64);
        let (first, last) = (line[0].0.0, line[line.len() - 1].0.0);
        let after = samples.iter().map(|(time, _)| *time).find(|time| *time > end).unwrap_or(end);
        prop_assert!((start - pixel..=start).contains(&first) && (after..=after.max(end + pixel)).contains(&last));
        let scanned = samples.iter().filter(|(time, _)| (first..=last).contains(time)).map(|(_, value)| value.as_f64());
        let drawn = line.into_iter().map(|(_, value)| value);
        let extremes = |(min, max): (f64, f64), value: f64| (min.min(value), max.max(value));
        prop_assert_eq!(drawn.fold((f64::NAN, f64::NAN), extremes), scanned.fold((f64::NAN, f64::NAN), extremes));

        let (found, _) = fixture.history.sample_at(&fixture.track(), Timestamp(end)).unwrap();
        prop_assert_eq!((found.time.0, found.value), *inside.last().unwrap());
    }
}

#[test]
fn tables_of_every_type_read_back_the_same_however_their_rows_were_batched() {
    use padcheck_model::DataType::*;
    let (mut fixture, mut random) = (Fixture::new(0), fastrand::Rng::with_seed(9));
    let types = [U8, F32, I16, F64, Bool, I64, U32];
    let tables = ["a", "b"].map(|node| {
        let (key, fields) = (NodeKey { bus: 0, id: node.as_bytes()[0].into() }, types.map(|it| (it.name().into(), it)));
        fixture.vehicle.use_layout(Arc::new(Layout::packed(key, node.into(), FieldKind::Telemetry, fields)))
    });
    let rows: Vec<(usize, Vec<Value>)> = (0..20_000)
        .map(|_| {
            (
                random.usize(..2),
                types.map(|it| it.read(&(random.u64(..) & 0x3f7f_7f7f_3f7f_7f7f).to_le_bytes()).unwrap()).into(),
            )
        })
        .collect();
    let bytes: Vec<Vec<u8>> = rows.iter().map(|(_, row)| row.iter().flat_map(|it| it.to_bytes()).collect()).collect();
    let mut all =
        (0..rows.len()).map(|at| Row { table: tables[rows[at].0], time: Timestamp(at as i64 * MS), bytes: &bytes[at] });
    for size in [1, 1, 7, 64, 9, 1023, 9000, 3, usize::MAX] {
        fixture.history.append(all.by_ref().take(size), &fixture.vehicle);
    }
    for ((table, node), (column, data_type)) in
        ["a", "b"].into_iter().enumerate().flat_map(|node| types.into_iter().enumerate().map(move |it| (node, it)))
    {
        let (track, whole) = (
            Track::of(&FieldRef::new(node, data_type.name()), &fixture.vehicle),
            Timestamp(0)..=Timestamp(20_000 * MS),
        );
        let sent = || {
            rows.iter().zip(0..).filter(|(row, _)| row.0 == table).map(|(row, at)| (Timestamp(at * MS), row.1[column]))
        };
        assert!(fixture.history.samples(&track, whole.clone()).map(|it| (it.time, it.value)).eq(sent()));
        let greatest = fixture.history.thinned(&track, whole, 3).into_iter().map(|(_, value)| value).reduce(f64::max);
        assert_eq!(greatest, sent().map(|(_, value)| value.as_f64()).reduce(f64::max), "{data_type}");
    }
}

#[test]
fn panning_a_wide_plot_needs_no_page_of_single_samples() {
    let mut fixture = Fixture::new(usize::MAX);
    fixture.add(FieldKind::Telemetry, &steady(0..3_000_000, Value::F32(1.0)));
    let mut paged = Fixture::new(0);
    paged.add(FieldKind::Telemetry, &steady(0..3_000_000, Value::F32(1.0)));
    paged.history.pager().lose_the_file();
    // A pixel holds more than 512 samples, and the levels from there up are too small to fill a page.
    let view = (700_003 * MS, 2_100_003 * MS);
    assert_eq!(paged.thinned(view.0, view.1, 200), fixture.thinned(view.0, view.1, 200));
    assert_eq!(paged.history.pager().failed_reads(), 0);
}

#[test]
fn a_prompt_read_gives_nothing_rather_than_a_part_if_the_disk_fails() {
    let mut fixture = Fixture::new(0);
    fixture.add(FieldKind::Telemetry, &noise(100_000, 5));
    fixture.history.pager().lose_the_file();
    let count = |history: &History| history.samples(&fixture.track(), Timestamp(0)..=Timestamp::MAX).count();
    assert_eq!(fixture.history.promptly(count), None);
}

#[test]
fn old_pages_leave_the_memory_and_come_back_whole() {
    let samples = noise(100_000, 7);
    let mut fixture = Fixture::new(100_000);
    fixture.add(FieldKind::Telemetry, &samples);
    // The evictor's thread may still be writing one page.
    assert!(fixture.history.pager().resident_bytes() <= 100_000 + 32_768);
    let read = fixture.history.samples(&fixture.track(), Timestamp(0)..=Timestamp::MAX).map(|s| (s.time.0, s.value));
    assert!(read.eq(samples));
}

#[test]
fn a_prompt_read_gives_nothing_from_a_stalled_disk_and_all_once_it_is_back() {
    let mut fixture = Fixture::new(200_000);
    fixture.add(FieldKind::Telemetry, &noise(100_000, 3));
    let read = |history: &History| history.thinned(&fixture.track(), Timestamp(0)..=Timestamp(100 * MS), 100);
    let stall = fixture.history.pager().stall();
    assert_eq!([(); 2].map(|()| fixture.history.promptly(read)), [None, None]);
    drop(stall);
    let prompt = std::iter::repeat_with(|| fixture.history.promptly(read)).flatten().next().unwrap();
    assert!(prompt.len() > 5 && prompt == read(&fixture.history));
}

#[test]
fn without_a_disk_the_samples_stay_in_memory() {
    let not_a_folder = tempfile::NamedTempFile::new().unwrap();
    let mut fixture = Fixture::new(0);
    fixture.history = History::new(Pager::start(0, not_a_folder.path().join("cache")));
    fixture.add(FieldKind::Telemetry, &noise(10_000, 1));
    assert!(fixture.history.pager().failure().unwrap().contains("memory use will grow"));
    assert_eq!(fixture.history.samples(&fixture.track(), Timestamp(0)..=Timestamp::MAX).count(), 10_000);
}

fn steady(milliseconds: Range<i64>, value: Value) -> Vec<(i64, Value)> {
    milliseconds.step_by(10).map(|ms| (ms * MS, value)).collect()
}

#[test]
fn a_gap_breaks_the_line_and_makes_the_value_stale() {
    let mut fixture = Fixture::new(usize::MAX);
    fixture.add(FieldKind::Telemetry, &[steady(0..1000, Value::U8(1)), steady(2000..3000, Value::U8(2))].concat());
    let points = fixture.thinned(0, 3000 * MS, 100);
    let lines: Vec<_> =
        points.split(|(_, value)| value.is_nan()).map(|line| (line[0].0.0, line.last().unwrap().0.0)).collect();
    assert_eq!(lines, [(0, 990 * MS), (2000 * MS, 2990 * MS)]);
    let is_stale = |ms: i64| fixture.history.sample_at(&fixture.track(), Timestamp(ms * MS)).unwrap().1;
    assert_eq!([995, 1500, 2005].map(is_stale), [false, true, false]);
}

#[test]
fn samples_keep_their_type_when_the_layout_changes_back_and_forth() {
    let parts = [steady(0..500, Value::U8(200)), steady(1000..1500, Value::I8(-56)), steady(2000..2500, Value::U8(7))];
    let mut fixture = Fixture::new(usize::MAX);
    parts.iter().for_each(|part| fixture.add(FieldKind::Telemetry, part));
    let read = fixture.history.samples(&fixture.track(), Timestamp(0)..=Timestamp::MAX).map(|s| (s.time.0, s.value));
    assert!(read.eq(parts.concat()));
    let points = fixture.thinned(0, 2500 * MS, 10);
    assert_eq!(
        points.split(|(_, value)| value.is_nan()).map(|line| line[0].1).collect::<Vec<_>>(),
        [200.0, -56.0, 7.0]
    );
}

#[test]
fn a_parameter_holds_its_last_value_and_not_its_extreme() {
    let mut fixture = Fixture::new(usize::MAX);
    fixture.add(
        FieldKind::Parameter,
        &[(0, Value::U8(5)), (MS, Value::U8(9)), (2 * MS, Value::U8(6)), (60_000 * MS, Value::U8(1))],
    );
    let values: Vec<f64> = fixture.thinned(0, 60_000 * MS, 100).iter().map(|(_, value)| *value).collect();
    assert_eq!(values, [5.0, 5.0, 9.0, 6.0, 1.0]);
}

#[test]
fn statistics_are_the_same_in_pieces_and_leave_gaps_out() {
    let ramp: Vec<_> = (0..=100).map(|step| (step * 10 * MS, Value::F32(step as f32))).collect();
    let mut fixture = Fixture::new(usize::MAX);
    fixture.add(FieldKind::Telemetry, &[ramp, steady(5000..5010, Value::F32(50.0))].concat());
    let mut statistics = Statistics::over(Timestamp(0)..=Timestamp::MAX);
    while !statistics.is_done() {
        statistics.advance(&fixture.history, &fixture.track(), &Calibration { slope: 2.0, ..Default::default() }, 7);
    }
    assert_eq!((statistics.count, statistics.min, statistics.max, statistics.mean()), (102, 0.0, 200.0, 100.0));
    assert!((statistics.integral - 100.0).abs() < 1e-9 && statistics.has_gaps);
}
