//! One field's alarm, and when it is worth telling.

use std::time::Duration;

use padcheck_model::text::duration;
use padcheck_model::{Calibration, Field, FieldKind, FieldRef, Node, NodeKey, Rhythm, Severity, Timestamp, Vehicle};
use padcheck_workspace::{Level, Limit, Rules};

use super::LimitAlarm;

/// So that a value on the edge cannot flood the events, an excursion is over only after so long inside.
const CALM: Duration = Duration::from_secs(1);
/// A value is markedly worse once it has gone further by this share of its size.
const MARKED: f64 = 0.05;

pub(super) type News = (Severity, String);

struct Part {
    limit: Limit,
    /// That of the condition's field.
    calibration: Calibration,
    /// Since when its condition has held, by the last value that came.
    holds_since: Option<Timestamp>,
    /// Samples in a row outside the warning and the critical band.
    runs: [u32; 2],
}

impl Part {
    #[inline]
    fn applies_at(&self, time: Timestamp) -> bool {
        let Some(condition) = &self.limit.when else { return true };
        self.holds_since.is_some_and(|since| time.seconds_since(since) >= condition.after)
    }
}

/// A sample that is outside a band.
#[derive(Clone, Copy)]
struct Breach {
    time: Timestamp,
    value: f64,
    level: Level,
    excess: f64,
}

impl Breach {
    fn is_worse_than(&self, other: &Self, share: f64) -> bool {
        let margin = if share > 0.0 { share * other.value.abs().max(other.excess) } else { 0.0 };
        self.level > other.level || (self.level == other.level && self.excess > other.excess + margin)
    }
}

/// From the first sample that trips until the field has been inside for a while.
struct Episode {
    began: Timestamp,
    worst: Breach,
    told: Breach,
    told_at: Timestamp,
    inside_since: Option<Timestamp>,
}

pub(super) struct Judge {
    pub field: FieldRef,
    pub node: NodeKey,
    pub alarm: Option<LimitAlarm>,
    pub watched_since: Timestamp,
    /// When the parameters among its sources were last all known.
    had_parameters: Timestamp,
    calibration: Calibration,
    parts: Vec<Part>,
    /// The fields that have to keep coming: itself, or the inputs of its formula.
    sources: Vec<FieldRef>,
    /// How grave it is if no values come. `None` once its limits are gone.
    need: Option<Level>,
    /// The first and the worst of the samples in a row that are outside.
    excursion: Option<(Timestamp, Breach)>,
    episode: Option<Episode>,
    worst: Option<Breach>,
}

fn severity(level: Level) -> Severity {
    if level == Level::Critical { Severity::Error } else { Severity::Warning }
}

impl Judge {
    pub fn new(now: Timestamp, node: NodeKey) -> Self {
        let (field, calibration, parts, sources) = Default::default();
        Self {
            field,
            node,
            alarm: None,
            watched_since: now,
            had_parameters: now,
            calibration,
            sources,
            parts,
            need: None,
            excursion: None,
            episode: None,
            worst: None,
        }
    }

    pub fn take_up(&mut self, now: Timestamp, field: &FieldRef, need: Level, rules: &Rules, vehicle: &Vehicle) {
        let limits = rules.limited().find(|(limited, _)| *limited == field).map_or(&[][..], |(_, limits)| limits);
        let old = std::mem::take(&mut self.parts);
        for limit in limits {
            let condition = limit.when.as_ref();
            let calibration = condition.map(|it| rules.calibrations.of(&it.field).clone()).unwrap_or_default();
            let reading = condition
                .and_then(|it| vehicle.find(&it.field))
                .and_then(|(node, field)| vehicle.reading(node, field, now));
            let holds = condition
                .zip(reading)
                .is_some_and(|(condition, it)| condition.holds_at(calibration.apply(it.value.as_f64())));
            let same = old.iter().find(|part| part.limit == *limit);
            let holds_since = holds.then(|| same.and_then(|part| part.holds_since).unwrap_or(now));
            self.parts.push(Part {
                limit: limit.clone(),
                calibration,
                holds_since,
                runs: same.map_or([0; 2], |part| part.runs),
            });
        }
        (self.field, self.need, self.calibration) = (field.clone(), Some(need), rules.calibrations.of(field).clone());
        self.alarm.iter_mut().for_each(|alarm| alarm.field = field.clone());
        let formulas = rules.workspace().derived.iter().zip(rules.formulas());
        let inputs =
            formulas.filter(|(derived, _)| derived.field() == *field).flat_map(|(_, formula)| formula.inputs());
        let inputs = inputs.map(|key| rules.resolve(vehicle, &FieldRef::from_text(key)).ok().map(|(name, _)| name));
        // A formula that is not in force is told as such.
        self.sources = match self.node {
            NodeKey::DERIVED => inputs.collect::<Option<_>>().unwrap_or_default(),
            _ => vec![field.clone()],
        };
    }

    /// It has no limits any more, so its alarm is over.
    pub fn retire(&mut self) {
        (self.parts, self.need, self.excursion, self.episode) = Default::default();
        self.end_alarm();
    }

    pub fn conditions(&self) -> impl Iterator<Item = (usize, &FieldRef)> {
        self.parts.iter().enumerate().filter_map(|(index, part)| Some((index, &part.limit.when.as_ref()?.field)))
    }

    pub fn follow_condition(&mut self, part: usize, time: Timestamp, raw: f64) {
        let part = &mut self.parts[part];
        let holds = part.limit.when.as_ref().is_some_and(|condition| condition.holds_at(part.calibration.apply(raw)));
        part.holds_since = holds.then(|| part.holds_since.unwrap_or(time));
    }

    pub fn acknowledge(&mut self) {
        self.alarm.iter_mut().for_each(|alarm| alarm.acknowledged = true);
        if self.alarm.as_ref().is_some_and(|alarm| alarm.active.is_none()) {
            self.end_alarm();
        }
    }

    fn end_alarm(&mut self) {
        if self.alarm.take_if(|alarm| alarm.acknowledged).is_some() {
            self.worst = None;
        }
        self.alarm.iter_mut().for_each(|alarm| (alarm.active, alarm.has_stopped) = (None, false));
    }

    fn raise(&mut self, level: Level, since: Timestamp, now: Timestamp) -> &mut LimitAlarm {
        let field = &self.field;
        let alarm = self.alarm.get_or_insert_with(|| LimitAlarm {
            field: field.clone(),
            level,
            since,
            latest: now,
            worst: None,
            worst_time: since,
            active: None,
            has_stopped: false,
            acknowledged: false,
        });
        (alarm.level, alarm.active, alarm.latest) = (alarm.level.max(level), Some(level), now);
        alarm
    }

    fn shown(&self, value: f64) -> String {
        self.calibration.with_unit(self.calibration.number_text(value))
    }

    #[inline]
    pub fn sample(&mut self, time: Timestamp, raw: f64) -> Option<News> {
        let value = self.calibration.apply(raw);
        let is_calm = self.excursion.is_none()
            && self.episode.is_none()
            && self.alarm.as_ref().is_none_or(|it| it.active.is_none());
        let is_inside = |part: &Part| part.limit.limits.level(value).is_none() || !part.applies_at(time);
        if is_calm && self.parts.iter().all(is_inside) { None } else { self.weigh(time, value) }
    }

    #[inline(never)]
    fn weigh(&mut self, time: Timestamp, value: f64) -> Option<News> {
        let had_stopped = self.alarm.as_ref().is_some_and(|alarm| alarm.has_stopped);
        if had_stopped {
            self.end_alarm();
            self.episode = None;
        }
        let back = had_stopped.then(|| (Severity::Info, "has values again".into()));
        let (mut breach, mut tripped): (Option<Breach>, Option<(Level, usize)>) = (None, None);
        for (index, part) in self.parts.iter_mut().enumerate() {
            let limits = part.limit.limits;
            let outside = limits.level(value).filter(|_| part.applies_at(time));
            for level in [Level::Warning, Level::Critical] {
                let run = &mut part.runs[level as usize];
                *run = if outside >= Some(level) { run.saturating_add(1) } else { 0 };
                tripped = tripped.max((*run >= limits.trip_after).then_some((level, index)));
            }
            let own = outside.map(|level| Breach { time, value, level, excess: limits.band(level).excess(value) });
            breach = own.filter(|own| breach.is_none_or(|other| own.is_worse_than(&other, 0.0))).or(breach);
        }
        let Some(breach) = breach else { return self.be_inside(time).or(back) };
        let (since, worst) = self.excursion.get_or_insert((time, breach));
        *worst = if breach.is_worse_than(worst, 0.0) { breach } else { *worst };
        let (since, worst) = (*since, *worst);
        let Some((level, part)) = tripped else { return back };
        let (is_new, worst) = (self.alarm.is_none(), Breach { level, ..worst });
        let is_news = self.note_in_episode(time, since, worst) || is_new;
        self.worst = self.worst.filter(|known| !worst.is_worse_than(known, 0.0)).or(Some(worst));
        let (of_alarm, alarm) = (self.worst.unwrap_or(worst), self.raise(level, since, time));
        (alarm.worst, alarm.worst_time) = (Some(of_alarm.value), of_alarm.time);
        alarm.acknowledged &= !is_news;
        is_news.then(|| {
            let Limit { limits, when } = &self.parts[part].limit;
            let band = self.calibration.with_unit(limits.band(level).to_string());
            let condition = when.as_ref().map(|it| format!(" while {}", it.text)).unwrap_or_default();
            (
                severity(level),
                format!("is {}, outside its {} band of {band}{condition}", self.shown(worst.value), level.name()),
            )
        })
    }

    /// Tells whether this is news: a new episode, a graver level, or a markedly worse value.
    fn note_in_episode(&mut self, time: Timestamp, since: Timestamp, worst: Breach) -> bool {
        let Some(episode) = &mut self.episode else {
            self.episode = Some(Episode { began: since, worst, told: worst, told_at: time, inside_since: None });
            return true;
        };
        let was_inside = episode.inside_since.take().is_some();
        episode.worst = if worst.is_worse_than(&episode.worst, 0.0) { worst } else { episode.worst };
        let is_due = was_inside || worst.level > episode.told.level || time.since(episode.told_at) >= CALM;
        let is_news = is_due && worst.is_worse_than(&episode.told, MARKED);
        if is_news {
            (episode.told, episode.told_at) = (worst, time);
        }
        is_news
    }

    fn be_inside(&mut self, time: Timestamp) -> Option<News> {
        self.excursion = None;
        self.end_alarm();
        let inside_since = *self.episode.as_mut()?.inside_since.get_or_insert(time);
        let Episode { began, worst, .. } = self.episode.take_if(|_| time.since(inside_since) >= CALM)?;
        let (length, worst) = (duration(inside_since.since(began)), self.shown(worst.value));
        Some((Severity::Info, format!("is within its limits again, after {length}; the worst value was {worst}")))
    }

    /// News that the field has stopped, with the time at which it became overdue.
    pub fn tick(&mut self, now: Timestamp, vehicle: &Vehicle) -> Option<(Timestamp, News)> {
        let (level, (node, field)) = (self.need?, vehicle.find(&self.field)?);
        let (reading, has_stopped) =
            (vehicle.reading(node, field, now), self.alarm.as_ref().is_some_and(|it| it.has_stopped));
        let mut lacks_parameter = false;
        let due_of = |(node, field): (&Node, &Field)| match field.kind {
            FieldKind::Telemetry => {
                let rhythm = field.source.map(|(table, _)| vehicle.tables()[table.0].rhythm).unwrap_or_default();
                Some(rhythm.last().unwrap_or(Timestamp::MIN).max(self.watched_since) + rhythm.alarm_patience())
            }
            FieldKind::Parameter if vehicle.reading(node, field, now).is_some_and(|it| !it.stale) => None,
            FieldKind::Parameter => {
                lacks_parameter = true;
                Some(self.watched_since.max(self.had_parameters) + Rhythm::SLOWEST_START)
            }
        };
        let due = self.sources.iter().filter_map(|name| vehicle.find(name)).filter_map(due_of).min();
        self.had_parameters = if lacks_parameter { self.had_parameters } else { now };
        let due = due?;
        if now <= due || has_stopped {
            return None;
        }
        let alarm = self.raise(level, due, now);
        (alarm.has_stopped, alarm.acknowledged) = (true, false);
        let what = if reading.is_some() { "has stopped" } else { "has no value" };
        Some((due, (severity(level), format!("{what}, so a {} limit cannot be judged", level.name()))))
    }
}
