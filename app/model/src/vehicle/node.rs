use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;
use std::time::Duration;

use crate::{
    Change, DataType, FieldKind, Knowledge, Layout, Liveness, NodeDescription, NodeKey, NodeUpdate, ParameterRange,
    Problem, Severity, TableId, Timestamp, Value, Write, WriteState,
};

#[derive(Clone, Debug)]
pub struct Node {
    pub key: NodeKey,
    /// Its own name, or `node 7` until it has said one.
    pub name: String,
    pub description: Arc<NodeDescription>,
    pub knowledge: Knowledge,
    pub liveness: Liveness,
    pub round_trip: Option<Duration>,
    pub last_heard: Option<Timestamp>,
    /// The longest time between two signs of life, its silences aside.
    pub longest_pause: Duration,
    pub last_answer: Option<Timestamp>,
    pub last_reboot: Option<Timestamp>,
    /// What it says of itself now.
    pub health: Severity,
    pub fields: Vec<Field>,
    pub problems: BTreeMap<Problem, u64>,
    /// What it says of itself, such as its health and versions, in the order in which it first said so.
    pub facts: Vec<(String, String)>,
    pub(super) values_valid_from: Timestamp,
}

#[derive(Clone, Debug)]
pub struct Field {
    pub id: u32,
    pub name: String,
    pub kind: FieldKind,
    pub data_type: Option<DataType>,
    /// `None` until the node has shown it.
    pub locked: Option<bool>,
    /// Our latest write.
    pub write: Option<Write>,
    /// The table and column that hold its latest value.
    pub source: Option<(TableId, usize)>,
    /// The last answer to a request for its value.
    pub polled: Option<(Value, Timestamp)>,
    pub range: ParameterRange,
}

impl Field {
    /// After an unanswered write, an older value may or may not still hold.
    pub(super) fn is_in_doubt_after(&self, read_at: Timestamp) -> bool {
        self.write.as_ref().is_some_and(|write| {
            write.state == WriteState::Unanswered && matches!(write.change, Change::Set(_)) && read_at < write.since
        })
    }
}

impl Node {
    pub(super) fn new(key: NodeKey) -> Self {
        let description = NodeDescription { id: key.id, ..NodeDescription::default() };
        Self {
            key,
            name: description.name_or_id(),
            description: Arc::new(description),
            knowledge: Knowledge::default(),
            liveness: Liveness::default(),
            round_trip: None,
            last_heard: None,
            longest_pause: Duration::ZERO,
            last_answer: None,
            last_reboot: None,
            health: Severity::Info,
            fields: Vec::new(),
            problems: BTreeMap::new(),
            facts: Vec::new(),
            values_valid_from: Timestamp::MIN,
        }
    }

    /// Every key that names it, whoever else is on the bus; the most exact first.
    pub fn spellings(&self) -> [String; 4] {
        let (name, NodeKey { bus, id }) = (&self.name, self.key);
        let exact = format!("{name} #{id}@{}", u32::from(bus) + 1);
        // The derived fields' node has no ID of its own to be called by.
        let number = if self.key == NodeKey::DERIVED { format!("{exact} ") } else { id.to_string() };
        [exact, format!("{name} #{id}"), number, name.clone()]
    }

    /// Whether `key` is one of its [spellings](Self::spellings).
    pub fn answers_to(&self, key: &str) -> bool {
        key == self.name
            || (self.key != NodeKey::DERIVED && key.parse() == Ok(self.key.id))
            || (key.starts_with(&self.name) && self.spellings()[..2].iter().any(|spelling| spelling == key))
    }

    /// Whether it has told all that it is going to tell of its fields.
    pub fn is_described(&self) -> bool {
        matches!(self.knowledge, Knowledge::Complete | Knowledge::Assumed)
    }

    pub fn field(&self, name: &str) -> Option<&Field> {
        self.fields.iter().find(|field| field.name == name)
    }

    pub fn fields_of(&self, kind: FieldKind) -> impl Iterator<Item = &Field> {
        self.fields.iter().filter(move |field| field.kind == kind)
    }

    /// Its state in a word or two, the worst news first.
    pub fn state(&self) -> &'static str {
        match (&self.knowledge, self.liveness) {
            (Knowledge::Conflict, _) => "ID conflict",
            (_, Liveness::Silent) => "silent",
            (_, Liveness::Unresponsive) => "unresponsive",
            (Knowledge::Missing, _) => "undescribed",
            (Knowledge::Partial(_), _) => "incomplete",
            (Knowledge::Assumed, _) => "assumed",
            (Knowledge::Complete, Liveness::Heard) => "heard",
            (Knowledge::Complete, Liveness::Answering) => "answering",
        }
    }

    pub(super) fn apply(&mut self, time: Timestamp, update: &NodeUpdate) {
        match update {
            NodeUpdate::Described(description, knowledge) => self.describe(description, knowledge),
            NodeUpdate::Liveness(liveness) => {
                self.liveness = *liveness;
                self.last_heard.take_if(|_| *liveness == Liveness::Silent);
                self.round_trip = self.round_trip.filter(|_| *liveness == Liveness::Answering);
            }
            NodeUpdate::ValuesOutdated => {
                self.values_valid_from = time;
                self.fields.iter_mut().for_each(|field| field.locked = None);
            }
            NodeUpdate::Heard => {
                let pause = self.last_heard.replace(time).map_or(Duration::ZERO, |last| time.since(last));
                self.longest_pause = self.longest_pause.max(pause);
            }
            NodeUpdate::Rebooted => self.last_reboot = Some(time),
            NodeUpdate::Health(health) => self.health = *health,
            NodeUpdate::RoundTrip(round_trip) => (self.round_trip, self.last_answer) = (Some(*round_trip), Some(time)),
            NodeUpdate::Polled(id, value) => self.change_field(*id, |field| field.polled = Some((*value, time))),
            NodeUpdate::Lock(id, locked) => self.change_field(*id, |field| field.locked = *locked),
            NodeUpdate::Write(id, write) => self.change_field(*id, |field| field.write = Some(write.clone())),
            NodeUpdate::Problem(problem, count) => _ = self.problems.insert(*problem, *count),
            NodeUpdate::Fact(name, text) => match self.facts.iter_mut().find(|(known, _)| known == name) {
                Some((_, old)) => old.clone_from(text),
                None => self.facts.push((name.clone(), text.clone())),
            },
            NodeUpdate::Range(id, range) => self.change_field(*id, |field| field.range = *range),
        }
    }

    fn change_field(&mut self, id: u32, change: impl FnOnce(&mut Field)) {
        self.fields.iter_mut().find(|field| field.id == id).map(change);
    }

    fn describe(&mut self, description: &Arc<NodeDescription>, knowledge: &Knowledge) {
        let mut old: HashMap<_, Field> = self.fields.drain(..).map(|field| ((field.id, field.kind), field)).collect();
        for new in &description.fields {
            let same = old
                .remove(&(new.id, new.kind))
                .filter(|field| field.name == new.name && field.data_type == new.data_type);
            let kept = same.map(|field| Field { source: None, ..field });
            self.fields.push(kept.unwrap_or_else(|| Field {
                id: new.id,
                name: new.name.clone(),
                kind: new.kind,
                data_type: new.data_type,
                locked: None,
                write: None,
                source: None,
                polled: None,
                range: ParameterRange::default(),
            }));
        }
        self.name = description.name_or_id();
        self.description = description.clone();
        self.knowledge = knowledge.clone();
    }

    /// Of two tables that hold the same field, the later one becomes its source.
    pub(super) fn attach<'a>(&mut self, tables: impl IntoIterator<Item = (TableId, &'a Layout)>) {
        let mut sources = HashMap::new();
        for (table, layout) in tables {
            if layout.node == self.key && layout.node_name == self.name {
                for (index, column) in layout.columns.iter().enumerate() {
                    sources.insert((column.name.as_str(), layout.kind, Some(column.data_type)), (table, index));
                }
            }
        }
        for field in &mut self.fields {
            field.source = sources.get(&(field.name.as_str(), field.kind, field.data_type)).copied().or(field.source);
        }
    }
}
