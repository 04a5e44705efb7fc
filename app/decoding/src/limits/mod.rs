//! Judges every sample against its field's limits, and notices when such a field stops.

mod judge;

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{Column, Event, EventKind, FieldRef, NodeKey, Row, Severity, Timestamp, Vehicle};
use padcheck_workspace::{Level, Rules};

use self::judge::Judge;

const TICK: Duration = Duration::from_millis(100);
/// Events that are remembered in order to know them again.
const REMEMBERED: usize = 256;

/// It stays listed until it is both over and acknowledged. A field has at most one.
#[derive(Clone, Debug, PartialEq)]
pub struct LimitAlarm {
    pub field: FieldRef,
    /// The worst level reached.
    pub level: Level,
    pub since: Timestamp,
    /// When it was last outside, or stopped.
    pub latest: Timestamp,
    /// In the shown unit. `None` if the field has only stopped.
    pub worst: Option<f64>,
    pub worst_time: Timestamp,
    /// The level that the field is at now, if it is still outside or has stopped.
    pub active: Option<Level>,
    /// No values come, so its limits cannot be judged.
    pub has_stopped: bool,
    pub acknowledged: bool,
}

impl LimitAlarm {
    /// `worst 41.0 bar`, or `no data`.
    pub fn extent(&self, rules: &Rules) -> String {
        let calibration = rules.calibrations.of(&self.field);
        let worst = self.worst.filter(|_| !self.has_stopped);
        worst.map_or("no data".into(), |worst| {
            format!("worst {}", calibration.with_unit(calibration.number_text(worst)))
        })
    }

    pub fn sentence(&self, rules: &Rules) -> String {
        let (title, calibration) = (rules.title(&self.field), rules.calibrations.of(&self.field));
        let worst = self.worst.map(|worst| calibration.with_unit(calibration.number_text(worst)));
        let tense = if self.active.is_some() { "is" } else { "was" };
        match (worst, self.has_stopped) {
            (None, true) => format!("{title} has stopped, and a limit depends on it"),
            (None, false) => format!("{title} had stopped, and a limit depends on it"),
            (Some(worst), true) => format!("{title} has stopped; its worst value was {worst}"),
            (Some(worst), false) => {
                format!("{title} {tense} outside its {} band; the worst value is {worst}", self.level.name())
            }
        }
    }
}

/// What a column's samples are to a judge.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Use {
    /// Of the condition of the limit with this index. Conditions come first, so that they cover their own row.
    Condition(usize),
    Value,
}

#[derive(Default)]
pub(crate) struct LimitWatcher {
    rules: Arc<Rules>,
    judges: Vec<Judge>,
    /// For each table, its columns with their judges. Empty when they have to be looked up again.
    columns: Vec<Vec<(Use, usize, Column)>>,
    next_tick: Option<Timestamp>,
    /// While an adapter is lost there is an alarm already, and its fields get their time anew afterwards.
    lost_buses: BTreeSet<u8>,
    /// Each with whether it came from the file.
    recent: VecDeque<(Event, bool)>,
}

impl LimitWatcher {
    /// `rules` are bound to `vehicle`. A field keeps its alarm whatever it is called now.
    pub fn bind(&mut self, now: Timestamp, rules: &Arc<Rules>, vehicle: &Vehicle) {
        let identity = |judge: &Judge| (judge.node, judge.field.field.clone());
        let mut old: BTreeMap<(NodeKey, String), Judge> = self.judges.drain(..).map(|it| (identity(&it), it)).collect();
        // The field of a condition is watched too, since its limit is blind without it.
        let mut needed: BTreeMap<&FieldRef, Level> = BTreeMap::new();
        for (field, limits) in rules.limited() {
            for limit in limits {
                let level = if limit.limits.critical.is_open() { Level::Warning } else { Level::Critical };
                for field in limit.when.iter().map(|condition| &condition.field).chain([field]) {
                    needed.entry(field).and_modify(|known| *known = level.max(*known)).or_insert(level);
                }
            }
        }
        for (field, level) in needed {
            let Some((node, _)) = vehicle.find(field) else { continue };
            let mut judge = old.remove(&(node.key, field.field.clone())).unwrap_or_else(|| Judge::new(now, node.key));
            judge.take_up(now, field, level, rules, vehicle);
            self.judges.push(judge);
        }
        // Removing a limit is no acknowledgement of its alarm.
        for mut judge in old.into_values().filter(|judge| judge.alarm.is_some()) {
            judge.retire();
            self.judges.extend(judge.alarm.is_some().then_some(judge));
        }
        self.rules = rules.clone();
        self.columns.clear();
    }

    pub fn alarms(&self) -> impl Iterator<Item = &LimitAlarm> {
        self.judges.iter().filter_map(|judge| judge.alarm.as_ref())
    }

    pub fn acknowledge(&mut self, field: &FieldRef) {
        self.judges.iter_mut().filter(|judge| judge.field == *field).for_each(Judge::acknowledge);
    }

    pub fn set_link(&mut self, now: Timestamp, bus: u8, up: bool) {
        _ = if up { self.lost_buses.remove(&bus) } else { self.lost_buses.insert(bus) };
        self.judges.iter_mut().for_each(|judge| judge.watched_since = now);
    }

    fn look_up_columns(&mut self, vehicle: &Vehicle) {
        self.columns = vec![Vec::new(); vehicle.tables().len()];
        for (index, judge) in self.judges.iter().enumerate() {
            let conditions = judge.conditions().map(|(part, field)| (Use::Condition(part), field));
            for (purpose, field) in conditions.chain([(Use::Value, &judge.field)]) {
                for (table, column) in vehicle.columns_of(field) {
                    self.columns[table.0].push((purpose, index, vehicle.layout(table).columns[column].clone()));
                }
            }
        }
        self.columns.iter_mut().for_each(|columns| columns.sort_by_key(|(purpose, ..)| *purpose));
    }

    #[inline]
    pub fn judge(&mut self, row: Row<'_>, vehicle: &Vehicle, events: &mut Vec<Event>) {
        if self.judges.is_empty() {
            return;
        }
        if self.columns.len() != vehicle.tables().len() {
            self.look_up_columns(vehicle);
        }
        let mut news = Vec::new();
        for (purpose, index, column) in &self.columns[row.table.0] {
            let (judge, Some(raw)) = (&mut self.judges[*index], column.number(row.bytes)) else { continue };
            match purpose {
                Use::Condition(part) => judge.follow_condition(*part, row.time, raw),
                Use::Value => news.extend(judge.sample(row.time, raw).map(|it| (*index, row.time, it))),
            }
        }
        self.tell(news, events);
    }

    pub fn tick(&mut self, now: Timestamp, vehicle: &Vehicle, events: &mut Vec<Event>) {
        if self.judges.is_empty() || self.next_tick.is_some_and(|next| now < next) {
            return;
        }
        self.next_tick = Some(now + TICK);
        let is_cut_off = |node: NodeKey| self.lost_buses.iter().any(|bus| node.bus == *bus || node == NodeKey::DERIVED);
        let listening = self.judges.iter_mut().enumerate().filter(|(_, judge)| !is_cut_off(judge.node));
        let news = listening.filter_map(|(index, judge)| judge.tick(now, vehicle).map(|(time, it)| (index, time, it)));
        let news = news.collect();
        self.tell(news, events);
    }

    #[inline]
    fn tell(&mut self, news: Vec<(usize, Timestamp, (Severity, String))>, events: &mut Vec<Event>) {
        for (index, time, (severity, text)) in news {
            let judge = &self.judges[index];
            let text = padcheck_model::text::printable(&format!("{} {text}", self.rules.title(&judge.field)));
            let event = Event::new(time, severity, EventKind::Limit, text).about(judge.node);
            events.extend(self.is_first(&event, false).then_some(event));
        }
    }

    /// A recording holds the alarms that were raised, and reading it raises them again. Each is to be told once.
    pub fn is_news(&mut self, recorded: &Event) -> bool {
        self.is_first(recorded, true)
    }

    fn is_first(&mut self, event: &Event, is_recorded: bool) -> bool {
        let is_twin = |(other, was_recorded): &(Event, bool)| {
            *was_recorded != is_recorded && other.text == event.text && other.time.seconds_since(event.time).abs() < 0.5
        };
        let twin = self.recent.iter().position(is_twin).and_then(|place| self.recent.remove(place));
        if twin.is_none() {
            self.recent.drain(..self.recent.len().saturating_sub(REMEMBERED));
            self.recent.push_back((event.clone(), is_recorded));
        }
        twin.is_none()
    }
}
