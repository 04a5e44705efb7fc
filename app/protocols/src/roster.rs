//! The nodes of a protocol in which fields become known as their messages go by.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::Refusal;
use padcheck_model::text::printable;
use padcheck_model::{
    DataType, Event, EventKind, FieldDescription, FieldKind, GroupDescription, Knowledge, Layout, Liveness,
    NodeDescription, NodeKey, NodeUpdate, Problem, Rhythm, Severity, Timestamp, Value,
};

use crate::pulse::{self, Pulse};
use crate::{Duty, Output, Report};

/// Of those in the tree, and again of those in exports only, so that bulk data cannot crowd telemetry out.
const MOST_TABLES: usize = 4096;
const MOST_COLUMNS: usize = 16_384;
/// Silence, counts of problems and time-outs are looked at this often.
const HOUSEKEEPING: Duration = Duration::from_millis(50);
const SILENCE: Duration = Duration::from_secs(3);
/// Transfers that overlap can end in another order than they began.
const LONGEST_OVERLAP: Duration = Duration::from_secs(5);

/// Where the columns of a table appear.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Listing {
    /// As telemetry, in the group with this ID.
    Telemetry(u32),
    Parameter,
    /// In exports only. A one-off exchange would otherwise look like telemetry that has gone stale.
    Unlisted,
}

pub(crate) struct Roster {
    bus: u8,
    members: BTreeMap<u32, Member>,
    /// By slot.
    tables: Vec<(Arc<Layout>, Rhythm)>,
    /// The tables and columns in the tree, and those in exports only.
    used: [(usize, usize); 2],
    said: HashSet<(Option<u32>, &'static str)>,
    next_housekeeping: Timestamp,
    row: Vec<u8>,
    pub link_up: bool,
}

#[derive(Default)]
struct Member {
    description: NodeDescription,
    knowledge: Knowledge,
    unpublished: bool,
    ids: HashMap<String, u32>,
    last_id: u32,
    liveness: Liveness,
    last_heard: Timestamp,
    /// Of bursts, so that a node that sends a few frames every ten seconds is not taken for lost in between.
    rhythm: Rhythm,
    pulse: Pulse,
    /// The slots of its telemetry.
    slots: Vec<usize>,
    facts: BTreeMap<String, String>,
    /// Each count, and how much of it has been reported.
    problems: BTreeMap<Problem, (u64, u64)>,
}

impl Roster {
    pub fn new(bus: u8) -> Self {
        Self {
            bus,
            members: BTreeMap::new(),
            tables: Vec::new(),
            used: Default::default(),
            said: HashSet::new(),
            next_housekeeping: Timestamp::MIN,
            row: Vec::new(),
            link_up: true,
        }
    }

    /// Notes a sign of life, and tells whether it is the first, or the first after a silence.
    pub fn hear(
        &mut self,
        time: Timestamp,
        id: u32,
        introduce: impl FnOnce() -> (Option<String>, Knowledge),
        out: &mut Output,
    ) -> bool {
        let is_new = !self.members.contains_key(&id);
        let member = self.members.entry(id).or_insert_with(|| {
            let (name, knowledge) = introduce();
            let description = NodeDescription { id, name: name.as_deref().map(printable), ..Default::default() };
            Member { description, knowledge, unpublished: true, ..Member::default() }
        });
        member.last_heard = time;
        if member.rhythm.last().is_none_or(|last| time.since(last) >= SILENCE / 6) {
            member.rhythm.beat(time);
        }
        let (is_due, is_back) = (member.pulse.is_due(time), member.liveness == Liveness::Silent);
        if is_new {
            self.publish(time, id, out);
            self.event(time, id, Severity::Info, EventKind::Node, "is on the bus", out);
        } else if is_back {
            self.set_liveness(time, id, Liveness::Heard, out);
            self.event(time, id, Severity::Info, EventKind::Node, "is back", out);
        }
        if is_due {
            out.update(time, id, NodeUpdate::Heard);
        }
        is_new || is_back
    }

    pub fn check_serving(&self, duty: Duty) -> Result<(), Refusal> {
        match (self.link_up, duty) {
            (false, _) => Err("the adapter is disconnected".into()),
            (_, Duty::Listen) => Err("a monitor only listens".into()),
            _ => Ok(()),
        }
    }

    pub fn is_silent(&self, id: u32) -> bool {
        self.members.get(&id).is_none_or(|member| member.liveness == Liveness::Silent)
    }

    pub fn name(&self, id: u32) -> String {
        self.members.get(&id).map_or_else(|| format!("node {id}"), |member| member.description.name_or_id())
    }

    pub fn set_liveness(&mut self, time: Timestamp, id: u32, liveness: Liveness, out: &mut Output) {
        if self.members.get_mut(&id).is_some_and(|it| std::mem::replace(&mut it.liveness, liveness) != liveness) {
            out.update(time, id, NodeUpdate::Liveness(liveness));
        }
    }

    pub fn set_knowledge(&mut self, time: Timestamp, id: u32, knowledge: Knowledge, out: &mut Output) {
        if let Some(member) = self.members.get_mut(&id).filter(|member| member.knowledge != knowledge) {
            (member.knowledge, member.unpublished) = (knowledge, true);
        }
        self.publish(time, id, out);
    }

    /// Rows go on in the same slots, under the new name.
    pub fn identify(&mut self, time: Timestamp, id: u32, name: Option<&str>, firmware: Option<u32>, out: &mut Output) {
        let Some(member) = self.members.get_mut(&id) else { return };
        let (name, description) = (name.filter(|name| !name.is_empty()).map(printable), &mut member.description);
        member.unpublished |= (&description.name, description.firmware_hash) != (&name, firmware);
        (description.name, description.firmware_hash) = (name, firmware);
        let name = description.name_or_id();
        self.publish(time, id, out);
        for (slot, (layout, _)) in self.tables.iter_mut().enumerate() {
            if layout.node.id == id && layout.node_name != name {
                Arc::make_mut(layout).node_name.clone_from(&name);
                out.reports.push(Report::Layout { time, slot, layout: layout.clone() });
            }
        }
    }

    pub fn field_id(&self, node: u32, name: &str) -> Option<u32> {
        self.members.get(&node)?.ids.get(name).copied()
    }

    /// The slot for rows of these columns, unless there are too many already. New fields wait for [`Self::publish`].
    pub fn table(
        &mut self,
        time: Timestamp,
        node: u32,
        listing: Listing,
        columns: Vec<(String, DataType)>,
        out: &mut Output,
    ) -> Option<usize> {
        let used = &mut self.used[usize::from(listing == Listing::Unlisted)];
        if used.0 >= MOST_TABLES || used.1 + columns.len() > MOST_COLUMNS {
            return None;
        }
        *used = (used.0 + 1, used.1 + columns.len());
        let kind = if listing == Listing::Parameter { FieldKind::Parameter } else { FieldKind::Telemetry };
        let layout = Arc::new(Layout::packed(NodeKey { bus: self.bus, id: node }, self.name(node), kind, columns));
        let slot = self.tables.len();
        self.tables.push((layout, Rhythm::default()));
        self.list(time, slot, listing, out);
        Some(slot)
    }

    fn list(&mut self, time: Timestamp, slot: usize, listing: Listing, out: &mut Output) {
        let layout = self.tables[slot].0.clone();
        if let Some(member) = self.members.get_mut(&layout.node.id).filter(|_| listing != Listing::Unlisted) {
            member.add_fields(&layout, listing);
            member.slots.extend(matches!(listing, Listing::Telemetry(_)).then_some(slot));
        }
        out.reports.push(Report::Layout { time, slot, layout });
    }

    /// The node no longer has this field.
    pub fn forget(&mut self, node: u32, name: &str) {
        if let Some(member) = self.members.get_mut(&node) {
            member.description.fields.retain(|field| field.name != name);
            member.unpublished |= member.ids.remove(name).is_some();
        }
    }

    #[inline]
    pub fn publish(&mut self, time: Timestamp, id: u32, out: &mut Output) {
        if let Some(member) = self.members.get_mut(&id).filter(|member| member.unpublished) {
            member.unpublished = false;
            member.description.fields.sort_by_key(|field| (field.kind, field.id));
            let description = Arc::new(member.description.clone());
            out.update(time, id, NodeUpdate::Described(description, member.knowledge.clone()));
        }
    }

    /// `slot` is what [`Self::table`] gave.
    #[inline]
    pub fn row(
        &mut self,
        time: Timestamp,
        node: u32,
        slot: Option<usize>,
        values: impl IntoIterator<Item = Value>,
        out: &mut Output,
    ) {
        let Some(slot) = slot else {
            return self.problem(time, node, Problem::TooManyFields, String::new, out);
        };
        let rhythm = &mut self.tables[slot].1;
        let time = rhythm.last().filter(|last| last.since(time) < LONGEST_OVERLAP).map_or(time, |last| time.max(last));
        rhythm.beat(time);
        self.row.clear();
        values.into_iter().for_each(|value| value.append_to(&mut self.row));
        out.row(time, slot, &self.row);
    }

    pub fn fact(&mut self, time: Timestamp, id: u32, name: &str, text: &str, out: &mut Output) -> bool {
        let Some(member) = self.members.get_mut(&id) else { return false };
        let is_news = member.facts.get(name).is_none_or(|known| known != text);
        if is_news {
            member.facts.insert(name.into(), text.into());
            out.update(time, id, NodeUpdate::Fact(printable(name), printable(text)));
        }
        is_news
    }

    pub fn problem(
        &mut self,
        time: Timestamp,
        id: u32,
        problem: Problem,
        example: impl FnOnce() -> String,
        out: &mut Output,
    ) {
        self.problems(time, id, (problem, 1), example, out);
    }

    /// Counts all, and tells of the first of each kind. What comes from no known node counts as foreign.
    pub fn problems(
        &mut self,
        time: Timestamp,
        id: u32,
        (problem, times): (Problem, u64),
        example: impl FnOnce() -> String,
        out: &mut Output,
    ) {
        let Some(member) = self.members.get_mut(&id) else { return out.reports.push(Report::Foreign) };
        let (count, _) = member.problems.entry(problem).or_default();
        *count += times;
        if *count == times {
            let example = Some(example()).filter(|text| !text.is_empty()).map(|text| format!(": {text}"));
            let text = format!("has {}, which are counted{}", problem.description(), example.unwrap_or_default());
            self.event(time, id, Severity::Warning, EventKind::Node, &text, out);
        }
    }

    /// `text` follows the node's name.
    pub fn event(&self, time: Timestamp, id: u32, severity: Severity, kind: EventKind, text: &str, out: &mut Output) {
        let space = if text.starts_with(':') { "" } else { " " };
        let event = Event::new(time, severity, kind, printable(&format!("{}{space}{text}", self.name(id))));
        out.reports.push(Report::Event(event.about(NodeKey { bus: self.bus, id })));
    }

    pub fn warn(&self, time: Timestamp, text: &str, out: &mut Output) {
        out.reports.push(Report::Event(Event::new(time, Severity::Warning, EventKind::Bus, printable(text))));
    }

    pub fn warn_once(
        &mut self,
        time: Timestamp,
        topic: (Option<u32>, &'static str),
        text: impl FnOnce() -> String,
        out: &mut Output,
    ) {
        self.note_once(time, topic, Severity::Warning, text, out);
    }

    pub fn note_once(
        &mut self,
        time: Timestamp,
        topic: (Option<u32>, &'static str),
        severity: Severity,
        text: impl FnOnce() -> String,
        out: &mut Output,
    ) {
        if self.said.insert(topic) {
            out.reports.push(Report::Event(Event::new(time, severity, EventKind::Bus, printable(&text()))));
        }
    }

    /// Counts a frame that is none of this protocol's.
    pub fn foreign(&mut self, time: Timestamp, what: &str, frame: &padcheck_model::Frame, out: &mut Output) {
        out.reports.push(Report::Foreign);
        let text = || format!("Frames that {what} are counted and ignored, such as {frame}");
        self.warn_once(time, (None, "foreign"), text, out);
    }

    pub fn deadline(&self) -> Timestamp {
        self.next_housekeeping
    }

    pub fn tick(&mut self, now: Timestamp, out: &mut Output) {
        self.next_housekeeping = now + HOUSEKEEPING;
        self.report_problems(now, out);
        let has_stopped = |member: &Member| {
            let quiet = now.since(member.last_heard);
            member.liveness != Liveness::Silent
                && quiet > SILENCE.max(member.rhythm.patience())
                && quiet > pulse::patience(member.slots.iter().map(|slot| &self.tables[*slot].1))
        };
        let stopped: Vec<u32> = self.members.iter().filter(|(_, it)| has_stopped(it)).map(|(id, _)| *id).collect();
        for id in stopped {
            self.set_liveness(now, id, Liveness::Silent, out);
            if self.link_up {
                self.event(now, id, Severity::Warning, EventKind::Node, "has gone silent", out);
            }
        }
    }

    pub fn report_problems(&mut self, now: Timestamp, out: &mut Output) {
        for (id, member) in &mut self.members {
            for (problem, (count, reported)) in member.problems.iter_mut().filter(|(_, (all, told))| all != told) {
                *reported = *count;
                out.update(now, *id, NodeUpdate::Problem(*problem, *count));
            }
        }
    }

    /// Tells whether that is a change.
    pub fn set_link(&mut self, now: Timestamp, up: bool, out: &mut Output) -> bool {
        let changed = std::mem::replace(&mut self.link_up, up) != up;
        if changed && !up {
            self.report_problems(now, out);
            self.members.keys().for_each(|id| out.update(now, *id, NodeUpdate::ValuesOutdated));
        }
        changed
    }
}

impl Member {
    fn add_fields(&mut self, layout: &Layout, listing: Listing) {
        let Self { description: NodeDescription { fields, groups, .. }, ids, last_id, .. } = self;
        let mut added = Vec::new();
        for column in &layout.columns {
            let (name, kind, data_type) = (column.name.clone(), layout.kind, Some(column.data_type));
            if let Some(&id) = ids.get(&name) {
                let same = fields.iter_mut().find(|field| field.id == id);
                same.into_iter().for_each(|field| (field.kind, field.data_type) = (kind, data_type));
            } else {
                *last_id += 1;
                ids.insert(name.clone(), *last_id);
                fields.push(FieldDescription { id: *last_id, name, kind, data_type });
                added.push(*last_id);
            }
        }
        if let Listing::Telemetry(id) = listing {
            match groups.iter_mut().find(|group| group.id == id) {
                Some(group) => group.fields.extend(added),
                None => groups.push(GroupDescription { id, fields: added }),
            }
        }
        self.unpublished = true;
    }
}

/// The name of the first field that a node has sent in this group.
pub(crate) fn first_field(node: &padcheck_model::Node, group: u32) -> Option<&str> {
    let id = node.description.groups.iter().find(|known| known.id == group)?.fields.first()?;
    node.fields.iter().find(|field| field.id == *id).map(|field| field.name.as_str())
}
