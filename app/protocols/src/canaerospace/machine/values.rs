//! From data frames to rows. Each field is a table of its own, as each frame says anew what type it has.

use std::time::Duration;

use padcheck_model::{DataType, EventKind, Frame, Knowledge, NodeUpdate, Problem, Severity, Timestamp, Value};

use super::{CanAerospace, NO_HEADER};
use crate::Output;
use crate::canaerospace::names::{STANDARD, is_numbered};
use crate::canaerospace::{Channel, Kind, Message};
use crate::roster::Listing;

const MOST_SOURCES: usize = 8192;
const FULL_SCALE: f64 = 32767.0;
/// The halves of a double follow each other at once.
const HALF_LIFE: Duration = Duration::from_secs(1);
/// An emergency event that is sent over and over is told this often.
const REMINDER: Duration = Duration::from_secs(10);

/// One identifier as one node uses it.
#[derive(Default)]
pub(super) struct Source {
    last_code: Option<u8>,
    half: Option<(Kind, u32, Timestamp)>,
    /// Which half of a double comes first, as the first pair showed.
    leading: Option<Kind>,
    has_service_code: bool,
    emergency: Option<(u32, Timestamp)>,
}

impl Source {
    /// Frames may have gone by unseen.
    pub fn interrupt(&mut self) {
        (self.last_code, self.half) = (None, None);
    }

    /// The number of messages lost before this one. Some nodes do not count at all.
    fn follow(&mut self, code: u8) -> u8 {
        let lost = self.last_code.replace(code).map_or(0, |last| code.wrapping_sub(last).saturating_sub(1));
        self.half.take_if(|_| lost > 0);
        lost
    }

    fn pair(&mut self, time: Timestamp, kind: Kind, word: u32) -> Option<(Timestamp, f64)> {
        match self.half.take().filter(|(other, _, since)| *other != kind && time.since(*since) <= HALF_LIFE) {
            Some((first, other, since)) => {
                self.leading = Some(first);
                let (high, low) = if first == Kind::DOUBLEH { (other, word) } else { (word, other) };
                Some((since, f64::from_bits(u64::from(high) << 32 | u64::from(low))))
            }
            // A second half whose first was lost must not be joined to the next value.
            None if self.leading.is_some_and(|leading| leading != kind) => None,
            None => {
                self.half = Some((kind, word, time));
                None
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Field {
    pub slot: Option<usize>,
    pub data_type: DataType,
}

impl CanAerospace {
    pub(super) fn list_parameters(&mut self, time: Timestamp, node: u8, out: &mut Output) {
        let (table, id) = (self.table.clone(), u32::from(node));
        let writable = table
            .entries
            .iter()
            .filter(|(key, _)| key.1 == Some(node))
            .filter_map(|(_, it)| Some((&it.name, it.writing?)));
        for (name, writing) in writable.clone() {
            self.field(time, id, Listing::Parameter, name, writing.data_type, out);
        }
        self.roster.publish(time, id, out);
        out.update(time, id, NodeUpdate::ValuesOutdated);
        for (name, writing) in writable {
            self.roster
                .field_id(id, name)
                .inspect(|field| out.update(time, id, NodeUpdate::Range(*field, writing.range)));
        }
    }

    /// A field whose type changes becomes an f64, which holds every one of them.
    fn field(
        &mut self,
        time: Timestamp,
        node: u32,
        listing: Listing,
        name: &str,
        data_type: DataType,
        out: &mut Output,
    ) -> Field {
        let fields = self.fields.entry(node).or_default();
        let data_type = match fields.get(name) {
            Some(field) if [data_type, DataType::F64].contains(&field.data_type) => return *field,
            Some(_) => DataType::F64,
            None => data_type,
        };
        let field =
            Field { slot: self.roster.table(time, node, listing, vec![(name.into(), data_type)], out), data_type };
        fields.extend(field.slot.map(|_| (name.into(), field)));
        field
    }

    fn push(&mut self, time: Timestamp, node: u32, listing: Listing, name: &str, value: Value, out: &mut Output) {
        let Field { slot, data_type } = self.field(time, node, listing, name, value.data_type(), out);
        let value = if data_type == value.data_type() { value } else { Value::F64(value.as_f64()) };
        self.roster.row(time, node, slot, [value], out);
    }

    fn push_all(
        &mut self,
        time: Timestamp,
        node: u32,
        listing: Listing,
        name: &str,
        values: &[Value],
        out: &mut Output,
    ) {
        match values {
            [only] => self.push(time, node, listing, name, *only, out),
            _ => values
                .iter()
                .zip(0..)
                .for_each(|(value, at)| self.push(time, node, listing, &format!("{name}[{at}]"), *value, out)),
        }
        self.roster.publish(time, node, out);
    }

    /// Its name, and whether a SHORT2 is a value with its full scale.
    fn meaning(&self, id: u32, node: u8, service_code: u8) -> (String, bool) {
        let (base, redundancy) = (id as u16, id >> 16);
        let is_standard =
            self.table.standard_names && self.peers.get(&node).is_none_or(|peer| !peer.has_own_distribution);
        let (name, is_analogue) = match (self.table.entry(base, node), STANDARD.get(&base).filter(|_| is_standard)) {
            (Some(entry), _) => (entry.name.clone(), entry.is_analogue),
            (_, Some(standard)) if is_numbered(base) => {
                (format!("{}[{service_code}]", standard.name), standard.is_analogue)
            }
            (_, Some(standard)) => (standard.name.clone(), standard.is_analogue),
            _ => (base.to_string(), false),
        };
        (if redundancy == 0 { name } else { format!("{name}[ch{redundancy}]") }, is_analogue)
    }

    pub(super) fn note_data(
        &mut self,
        mut time: Timestamp,
        id: u32,
        channel: Channel,
        message: &Message<'_>,
        out: &mut Output,
    ) {
        let &Message { node, kind, service, code, data } = message;
        let (sender, (name, is_analogue)) = (u32::from(node), self.meaning(id, node, service));
        if self.sources.len() >= MOST_SOURCES && !self.sources.contains_key(&(sender, id)) {
            return self.roster.problem(time, sender, Problem::TooManyFields, String::new, out);
        }
        let source = self.sources.entry((sender, id)).or_default();
        let lost = source.follow(code);
        if lost > 0 && channel == Channel::Normal {
            self.roster.problems(
                time,
                sender,
                (Problem::LostMessage, lost.into()),
                || format!("the counter of {name} skipped"),
                out,
            );
        }
        source.has_service_code |= service != 0 && !is_numbered(id as u16);
        let (has_service_code, mut values) = (source.has_service_code, kind.values(data).collect::<Vec<_>>());
        let is_event = kind == Kind::ERROR || channel == Channel::Emergency;
        let listing = if is_event { Listing::Unlisted } else { Listing::Telemetry(id) };
        match (kind, &values[..]) {
            (Kind::DOUBLEH | Kind::DOUBLEL, _) => {
                let Some((first, double)) = source.pair(time, kind, message.word()) else { return };
                (time, values) = (first, vec![Value::F64(double)]);
            }
            (Kind::SHORT2, [value, scale]) if is_analogue => {
                values = vec![Value::F64(value.as_f64() * scale.as_f64() / FULL_SCALE)]
            }
            (Kind::ERROR, _) => {
                values =
                    vec![Value::I16((message.word() >> 16) as i16), Value::I8(data[2] as i8), Value::I8(data[3] as i8)];
            }
            (Kind(32..=99), _) => self.roster.problem(
                time,
                sender,
                Problem::UnknownMessage,
                || format!("{name} has the reserved {}", kind.name()),
                out,
            ),
            _ => {}
        }
        if is_event
            && source.emergency.is_none_or(|(word, told)| word != message.word() || time.since(told) >= REMINDER)
        {
            source.emergency = Some((message.word(), time));
            let details = match &values[..] {
                [error, operation, location] if kind == Kind::ERROR => {
                    format!(": error {error}, operation {operation}, location {location}")
                }
                _ => values.iter().map(|value| format!(", {value}")).collect(),
            };
            self.roster.event(
                time,
                sender,
                Severity::Alarm,
                EventKind::Status,
                &format!("reports the emergency event {name}{details}"),
                out,
            );
        }
        let writing = self.table.entry(id as u16, node).and_then(|entry| entry.writing).filter(|_| id >> 16 == 0);
        match (writing, &values[..]) {
            // An error on a value's own identifier is no value of it.
            _ if kind == Kind::ERROR => self.push_all(time, sender, listing, &format!("{name}[error]"), &values, out),
            (Some(writing), &[value]) if value.data_type() == writing.data_type => {
                self.push(time, sender, Listing::Parameter, &name, value, out);
                self.note_parameter(time, (node, id as u16), &name, value, out);
            }
            (Some(writing), _) => {
                let example = || format!("{name} is a {}, but the table says {}", kind.name(), writing.kind.name());
                self.roster.problem(time, sender, Problem::Malformed, example, out);
            }
            (None, _) => self.push_all(time, sender, listing, &name, &values, out),
        }
        if has_service_code {
            self.push_all(time, sender, listing, &format!("{name}.service_code"), &[Value::U8(service)], out);
        }
    }

    /// A frame without a header. The table may give its sender and type; otherwise it is so many bytes.
    pub(super) fn note_bare(
        &mut self,
        time: Timestamp,
        frame: &Frame,
        listed: Option<(Option<u8>, Kind)>,
        out: &mut Output,
    ) {
        let (node, kind) = listed.unwrap_or((None, Kind(u8::MAX)));
        let (id, sender) = (frame.id().value(), node.map_or(NO_HEADER, u32::from));
        match node {
            Some(node) => self.hear(time, node, out),
            None => _ = self.roster.hear(time, sender, || (Some("no header".into()), Knowledge::Complete), out),
        }
        if kind.size() > Some(frame.data().len()) {
            return self.roster.problem(time, sender, Problem::ShortFrame, || frame.to_string(), out);
        }
        let (name, _) = self.meaning(id, node.unwrap_or(0), 0);
        self.push_all(time, sender, Listing::Telemetry(id), &name, &kind.values(frame.data()).collect::<Vec<_>>(), out);
    }
}
