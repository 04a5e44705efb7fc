//! Saves what a plot shows, straight from the history, so that it needs no recording.

use std::collections::BTreeMap;
use std::io;
use std::ops::RangeInclusive;
use std::path::Path;
use std::time::Duration;

use padcheck_export::writers::{Dialect, Line, Plan, Series, wide_csv};
use padcheck_files::{AtomicFile, Error};
use padcheck_history::{History, Track};
use padcheck_model::{DataType, FieldRef, NodeKey, Origin, Timestamp, Value};
use padcheck_workspace::Rules;

use crate::situation::{SharedSituation, Situation};

/// Samples of each field read at one time, so that the situation is never locked for long.
const SAMPLES_AT_ONCE: usize = 4096;

/// Writes every sample of `fields` in `range` as wide CSV, and tells the number of rows.
pub fn save_csv(
    situation: &SharedSituation,
    rules: &Rules,
    fields: &[FieldRef],
    range: RangeInclusive<Timestamp>,
    path: &Path,
) -> Result<u64, Error> {
    let (plan, tracks, end) = {
        let situation = situation.read();
        let tracks: Vec<Track> = fields.iter().map(|field| Track::of(field, &situation.vehicle)).collect();
        (plan(&situation, rules, fields), tracks, situation.now.min(*range.end()))
    };
    let failed_reads = || situation.read().history.pager().failed_reads();
    let failed_before = failed_reads();
    let mut file = AtomicFile::create(path)?;
    let mut csv = wide_csv(&mut file, &plan, Dialect::Plain);
    let mut start = Some(*range.start());
    while let Some(from) = start {
        let read = situation.read().history.promptly(|history| read_lines(history, &tracks, &plan, from..=end));
        if failed_reads() > failed_before {
            let cause =
                io::Error::other("older samples cannot be read back from the disk; export the recording instead");
            return Err(Error::write(path, cause));
        }
        let Some((lines, until)) = read else {
            std::thread::sleep(Duration::from_millis(5));
            continue;
        };
        for ((time, _), cells) in lines {
            csv.line(&Line { time, cells, marker: String::new() }).map_err(|cause| Error::write(path, cause))?;
        }
        start = (until < end).then(|| until + Duration::from_nanos(1));
    }
    let rows = csv.finish().map_err(|cause| Error::write(path, cause))?;
    file.commit().map(|()| rows)
}

fn plan(situation: &Situation, rules: &Rules, fields: &[FieldRef]) -> Plan {
    let series = fields.iter().map(|field| Series {
        node: situation.vehicle.find_node(&field.node).map_or(NodeKey::DERIVED, |node| node.key),
        node_name: field.node.clone(),
        node_label: field.node.clone(),
        field: rules.calibrations.display_name(&field.node, &field.field).into(),
        calibration: rules.calibrations.of(field).clone(),
        data_type: DataType::F64,
    });
    let simulated = situation.origin == Origin::Simulation;
    Plan {
        series: series.collect(),
        tables: Vec::new(),
        zero: situation.start,
        simulated,
        has_markers: false,
        has_huge_integers: false,
    }
}

/// By time, and then by how many samples of a field came before at that same time.
type Lines = BTreeMap<(Timestamp, usize), Vec<(usize, Value)>>;

/// The first lines of `range`, and the time up to which they go.
fn read_lines(
    history: &History,
    tracks: &[Track],
    plan: &Plan,
    range: RangeInclusive<Timestamp>,
) -> (Lines, Timestamp) {
    let reach = |track| history.samples(track, range.clone()).nth(SAMPLES_AT_ONCE).map(|sample| sample.time);
    let until = tracks.iter().filter_map(reach).min().unwrap_or(*range.end());
    let mut lines = Lines::new();
    for (index, track) in tracks.iter().enumerate() {
        let mut key = None;
        for sample in history.samples(track, *range.start()..=until) {
            let repeat = key.filter(|(time, _)| *time == sample.time).map_or(0, |(_, repeat)| repeat + 1);
            lines
                .entry(*key.insert((sample.time, repeat)))
                .or_default()
                .push((index, plan.series[index].calibration.shown(sample.value)));
        }
    }
    (lines, until)
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use padcheck_history::Pager;
    use padcheck_model::{FieldKind, Layout, Row};

    use super::*;

    #[test]
    fn no_csv_is_saved_if_old_samples_cannot_be_read_back() {
        let (folder, mut situation) = (tempfile::tempdir().unwrap(), Situation::new(Origin::Simulation, Timestamp(0)));
        (situation.history, situation.now) =
            (History::new(Pager::start(0, folder.path().into())), Timestamp(100_000_000_000));
        let layout = Layout::packed(
            NodeKey { bus: 0, id: 3 },
            "n".into(),
            FieldKind::Telemetry,
            [("x".to_owned(), DataType::U8)],
        );
        let table = situation.vehicle.use_layout(Arc::new(layout));
        situation.history.append(
            (0..100_000).map(|ms| Row { table, time: Timestamp(ms * 1_000_000), bytes: &[7] }),
            &situation.vehicle,
        );
        situation.history.pager().make_room();
        situation.history.pager().lose_the_file();
        let (situation, path) = (Arc::new(parking_lot::RwLock::new(situation)), folder.path().join("plot.csv"));
        let error =
            save_csv(&situation, &Rules::default(), &[FieldRef::new("n", "x")], Timestamp(0)..=Timestamp::MAX, &path)
                .unwrap_err();
        assert!(error.to_string().contains("cannot be read back"), "{error}");
        assert!(!path.exists());
    }
}
