//! Judges every sample against its field's limits.

use std::collections::BTreeMap;
use std::sync::Arc;

use padcheck_model::{Calibration, Column, Event, EventKind, FieldRef, Rows, Severity, Timestamp, Vehicle};

use crate::workspace::{Level, Limits, Rules};

/// It stays listed until it is both over and acknowledged. A field has at most one.
#[derive(Clone, Debug, PartialEq)]
pub struct LimitAlarm {
    pub field: FieldRef,
    /// The worst level reached.
    pub level: Level,
    pub since: Timestamp,
    /// In the shown unit.
    pub worst: f64,
    pub worst_time: Timestamp,
    /// The level that the field is at now, if it is still outside.
    pub active: Option<Level>,
    pub acknowledged: bool,
}

struct Judge {
    field: FieldRef,
    limits: Limits,
    calibration: Calibration,
    /// Samples in a row outside the warning and the critical band.
    runs: [u32; 2],
    /// The start of the present excursion, and its worst sample so far.
    excursion: Option<(Timestamp, f64, Timestamp)>,
    alarm: Option<LimitAlarm>,
}

#[derive(Default)]
pub(crate) struct LimitWatcher {
    rules: Arc<Rules>,
    judges: Vec<Judge>,
    /// For each table, its judged columns with their judges.
    columns: Vec<Vec<(Column, usize)>>,
    /// The vehicle's, when the columns were looked up.
    revision: usize,
}

impl LimitWatcher {
    pub fn set_rules(&mut self, rules: &Arc<Rules>) {
        let mut old: BTreeMap<FieldRef, Judge> =
            self.judges.drain(..).map(|judge| (judge.field.clone(), judge)).collect();
        for (field, limits) in &rules.workspace().limits {
            let (runs, excursion, alarm) =
                old.remove(field).map(|old| (old.runs, old.excursion, old.alarm)).unwrap_or_default();
            let calibration = rules.calibrations.of(field).clone();
            self.judges.push(Judge { field: field.clone(), limits: *limits, calibration, runs, excursion, alarm });
        }
        // Removing a limit is no acknowledgement of its alarm.
        let unseen = old.into_values().filter(|judge| judge.alarm.is_some());
        self.judges.extend(unseen.map(|judge| Judge { limits: Limits::default(), ..judge }));
        self.rules = rules.clone();
        self.columns.clear();
    }

    pub fn alarms(&self) -> impl Iterator<Item = &LimitAlarm> {
        self.judges.iter().filter_map(|judge| judge.alarm.as_ref())
    }

    pub fn acknowledge(&mut self, field: &FieldRef) {
        for judge in self.judges.iter_mut().filter(|judge| judge.field == *field) {
            judge.alarm.take_if(|alarm| alarm.active.is_none());
            judge.alarm.iter_mut().for_each(|alarm| alarm.acknowledged = true);
        }
    }

    pub fn judge(&mut self, rows: &Rows, vehicle: &Vehicle, events: &mut Vec<Event>) {
        if self.judges.is_empty() {
            return;
        }
        if self.columns.len() != vehicle.tables().len() || self.revision != vehicle.revision() {
            self.revision = vehicle.revision();
            self.columns = vec![Vec::new(); vehicle.tables().len()];
            for (index, judge) in self.judges.iter().enumerate() {
                for (table, column) in vehicle.columns_of(&judge.field) {
                    self.columns[table.0].push((vehicle.layout(table).columns[column].clone(), index));
                }
            }
        }
        for row in rows.iter() {
            for (column, judge) in &self.columns[row.table.0] {
                let judge = &mut self.judges[*judge];
                let Some(value) = column.number(row.bytes).map(|raw| judge.calibration.apply(raw)) else { continue };
                if judge.excursion.is_none() && judge.alarm.is_none() && judge.limits.level(value).is_none() {
                    continue;
                }
                if let Some((severity, text)) = judge.sample(row.time, value) {
                    let text = format!("{} {text}", self.rules.title(&judge.field));
                    events.push(
                        Event::new(row.time, severity, EventKind::Limit, text).about(vehicle.layout(row.table).node),
                    );
                }
            }
        }
    }
}

impl Judge {
    fn is_worse(&self, value: f64, than: f64) -> bool {
        let badness = |value: f64| (self.limits.critical.excess(value), self.limits.warning.excess(value));
        badness(value) > badness(than)
    }

    /// Gives news only when an alarm is raised or gets worse, so that a value on the edge cannot flood the events.
    #[inline(never)]
    fn sample(&mut self, time: Timestamp, value: f64) -> Option<(Severity, String)> {
        let outside = self.limits.level(value);
        if outside.is_none() {
            (self.runs, self.excursion) = ([0; 2], None);
            self.alarm.take_if(|alarm| alarm.acknowledged);
            self.alarm.iter_mut().for_each(|alarm| alarm.active = None);
            return None;
        }
        for level in [Level::Warning, Level::Critical] {
            let run = &mut self.runs[level as usize];
            *run = if outside >= Some(level) { run.saturating_add(1) } else { 0 };
        }
        let (since, worst, worst_time) = match self.excursion {
            Some((since, worst, _)) if self.is_worse(value, worst) => (since, value, time),
            Some(excursion) => excursion,
            None => (time, value, time),
        };
        self.excursion = Some((since, worst, worst_time));
        let tripped = |level: &Level| self.runs[*level as usize] >= self.limits.trip_after;
        let level = [Level::Critical, Level::Warning].into_iter().find(tripped)?;

        let is_news = self.alarm.as_ref().is_none_or(|alarm| level > alarm.level);
        let is_worst = self.alarm.as_ref().is_none_or(|alarm| self.is_worse(worst, alarm.worst));
        let alarm = self.alarm.get_or_insert_with(|| LimitAlarm {
            field: self.field.clone(),
            level,
            since,
            worst,
            worst_time,
            active: None,
            acknowledged: false,
        });
        (alarm.level, alarm.active) = (alarm.level.max(level), Some(level));
        alarm.acknowledged &= !is_news;
        if is_worst {
            (alarm.worst, alarm.worst_time) = (worst, worst_time);
        }
        is_news.then(|| {
            let shown = self.calibration.with_unit(self.calibration.number_text(worst));
            let band = self.calibration.with_unit(self.limits.band(level).to_string());
            let severity = if level == Level::Critical { Severity::Error } else { Severity::Warning };
            (severity, format!("is {shown}, outside its {} band of {band}", level.name()))
        })
    }
}
