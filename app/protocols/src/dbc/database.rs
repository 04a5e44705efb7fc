//! DBC files, checked and made ready for decoding.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::ops::RangeInclusive;

use can_dbc::{ByteOrder, MessageId, MultiplexIndicator, SignalExtendedValueType, ValueDescription, ValueType};
use padcheck_model::text::printable;
use padcheck_model::{Calibration, DataType, DefinitionFile, Id, StateLabel, Value};

use crate::DefinitionError;
use crate::parsing::pest_failure;

/// Vector's tools keep the signals that belong to no message in a message of this name.
const SPARE_SIGNALS: &str = "VECTOR__INDEPENDENT_SIG_MSG";
const NOBODY: &str = "Vector__XXX";
const DEEPEST_MULTIPLEXING: usize = 8;

#[derive(Debug, Default)]
pub struct Database {
    pub messages: Vec<Message>,
    /// A node's ID is its place here, counted from 1. DBC itself has no node IDs.
    pub nodes: Vec<String>,
    pub(super) by_id: HashMap<Id, usize>,
    pub(crate) calibrations: Vec<(String, Calibration)>,
}

#[derive(Debug)]
pub struct Message {
    pub id: Id,
    pub name: String,
    pub length: usize,
    pub node: u32,
    pub signals: Vec<Signal>,
    /// The signals that always come together, by their places in `signals`.
    pub(super) pages: Vec<Vec<usize>>,
}

#[derive(Debug)]
pub struct Signal {
    pub name: String,
    /// Of its first bit, where bits count up from the low end of byte 0, or for big-endian down from its high end.
    position: usize,
    bits: usize,
    big_endian: bool,
    raw_type: DataType,
    factor: f64,
    offset: f64,
    /// Of the scaled value.
    pub data_type: DataType,
    /// It is there only while this other signal has one of these raw values.
    selector: Option<(usize, Vec<RangeInclusive<u64>>)>,
}

impl Signal {
    fn end(&self) -> usize {
        (self.position + self.bits).div_ceil(8)
    }

    #[inline]
    fn raw(&self, data: &[u8]) -> Option<u64> {
        let bytes = data.get(self.position / 8..self.end())?;
        let gather = |all: u128, byte: &u8| all << 8 | u128::from(*byte);
        let shifted = match self.big_endian {
            true => bytes.iter().fold(0, gather) >> (self.end() * 8 - self.position - self.bits),
            false => bytes.iter().rev().fold(0, gather) >> (self.position % 8),
        };
        Some(shifted as u64 & u64::MAX >> (64 - self.bits))
    }

    /// The scaled value, if `data` is long enough. Whole factors and offsets keep an integer exact.
    #[inline]
    pub fn read(&self, data: &[u8]) -> Option<Value> {
        let (raw, spare) = (self.raw(data)?, 64 - self.bits);
        let raw = match self.raw_type {
            DataType::I64 => Value::I64((raw << spare) as i64 >> spare),
            raw_type => raw_type.read(&raw.to_le_bytes())?,
        };
        match (raw.as_integer(), self.data_type) {
            (None, _) if (self.factor, self.offset) == (1.0, 0.0) => Some(raw),
            (None, _) | (_, DataType::F64) => Some(Value::F64(self.scale(raw.as_f64()))),
            (Some(raw), data_type) => data_type.read(&(raw * self.factor as i128 + self.offset as i128).to_le_bytes()),
        }
    }

    fn scale(&self, raw: f64) -> f64 {
        raw * self.factor + self.offset
    }

    /// The narrowest type that holds every scaled value.
    fn narrowest_type(&self) -> DataType {
        let is_whole = |number: f64| number.fract() == 0.0 && number.abs() < 2f64.powi(62);
        let (least, most): (i128, i128) = match self.raw_type {
            _ if self.raw_type.is_float() && (self.factor, self.offset) == (1.0, 0.0) => return self.raw_type,
            _ if self.raw_type.is_float() || !is_whole(self.factor) || !is_whole(self.offset) => return DataType::F64,
            DataType::I64 => (-1 << (self.bits - 1), (1 << (self.bits - 1)) - 1),
            _ => (0, (1 << self.bits) - 1),
        };
        let ends = [least, most].map(|raw| raw * self.factor as i128 + self.offset as i128);
        let holds =
            |kind: &DataType| kind.integer_range().is_some_and(|(a, b)| ends.iter().all(|e| (a..=b).contains(e)));
        use DataType::*;
        [U8, I8, U16, I16, U32, I32, U64, I64].into_iter().find(holds).unwrap_or(F64)
    }
}

impl Message {
    /// Whether the multiplexers in `data` say that this signal is there.
    #[inline]
    pub fn selects(&self, signal: &Signal, data: &[u8]) -> bool {
        signal.selector.as_ref().is_none_or(|(index, ranges)| {
            let selector = &self.signals[*index];
            let is_listed = |raw: u64| ranges.iter().any(|range| range.contains(&raw));
            selector.raw(data).is_some_and(is_listed) && self.selects(selector, data)
        })
    }
}

/// What a file says of one signal outside its message.
#[derive(Default)]
struct Extras<'a> {
    float: Option<DataType>,
    labels: &'a [can_dbc::ValDescription],
    selectors: Vec<&'a can_dbc::ExtendedMultiplex>,
}

fn extras(dbc: &can_dbc::Dbc) -> HashMap<(MessageId, &str), Extras<'_>> {
    let mut extras = HashMap::<_, Extras>::new();
    for entry in &dbc.signal_extended_value_type_list {
        extras.entry((entry.message_id, entry.signal_name.as_str())).or_default().float =
            match entry.signal_extended_value_type {
                SignalExtendedValueType::SignedOrUnsignedInteger => None,
                SignalExtendedValueType::IEEEfloat32Bit => Some(DataType::F32),
                SignalExtendedValueType::IEEEdouble64bit => Some(DataType::F64),
            };
    }
    for entry in &dbc.value_descriptions {
        if let ValueDescription::Signal { message_id, name, value_descriptions } = entry {
            extras.entry((*message_id, name.as_str())).or_default().labels = value_descriptions;
        }
    }
    for entry in &dbc.extended_multiplex {
        extras.entry((entry.message_id, entry.signal_name.as_str())).or_default().selectors.push(entry);
    }
    extras
}

/// The line of a message, or of one of its signals. The parser keeps no places.
fn line_of(text: &str, message: &str, signal: Option<&str>) -> Option<usize> {
    let has = |line: &str, keyword: &str, place: usize, name: &str| {
        let words: Vec<&str> = line.split([' ', '\t', ':']).filter(|word| !word.is_empty()).take(3).collect();
        words.first() == Some(&keyword) && words.get(place) == Some(&name)
    };
    let start = text.lines().enumerate().filter(|(_, line)| has(line, "BO_", 2, message)).last()?.0;
    let own = text.lines().enumerate().skip(start + 1).take_while(|(_, line)| !line.trim_start().starts_with("BO_ "));
    // Of two with one name, the later is at fault.
    let found = own.filter(|(_, line)| signal.is_some_and(|signal| has(line, "SG_", 1, signal))).last();
    Some(found.map_or(start, |(index, _)| index) + 1)
}

impl Database {
    pub fn parse(files: &[DefinitionFile]) -> Result<Self, DefinitionError> {
        let mut database = Self::default();
        for (index, file) in files.iter().enumerate() {
            database.add_file(file).map_err(|(line, cause)| DefinitionError { file: Some(index), line, cause })?;
        }
        if files.is_empty() {
            return Err(DefinitionError::general("DBC needs a .dbc file; name one with --definitions"));
        }
        Ok(database)
    }

    fn add_file(&mut self, file: &DefinitionFile) -> Result<(), (Option<usize>, String)> {
        let dbc = can_dbc::Dbc::try_from(format!("{}\n", file.text).as_str()).map_err(|error| {
            let (line, cause) = pest_failure(&error.to_string());
            // Its other errors quote what they are about.
            let quoted = cause.split('\'').nth(1).or(cause.rsplit(' ').next()).filter(|word| !word.is_empty());
            let quoting = || quoted.and_then(|word| file.text.lines().position(|line| line.contains(word)));
            (line.or_else(|| quoting().map(|index| index + 1)), format!("not valid DBC: {cause}"))
        })?;
        let stem = file.path.rsplit('/').next().and_then(|name| name.rsplit_once('.')).map_or("DBC", |name| name.0);
        dbc.nodes.iter().filter(|node| node.0 != NOBODY).for_each(|node| _ = self.node_id(&node.0));
        let extras = extras(&dbc);
        let mut names: HashSet<String> = self.messages.iter().map(|message| message.name.clone()).collect();
        // The parser cuts a 29-bit identifier that lacks its flag down to 16 bits.
        for (index, line) in file.text.lines().enumerate().filter(|(_, line)| !line.contains(SPARE_SIGNALS)) {
            if let ["BO_", id] = line.split_whitespace().take(2).collect::<Vec<_>>()[..]
                && id.parse().is_ok_and(|id: u32| (0x800..1 << 31).contains(&id))
            {
                let cause = format!("the identifier {id} needs more than 11 bits; add 2147483648 to mark it as 29-bit");
                return Err((Some(index + 1), cause));
            }
        }
        for message in dbc.messages.iter().filter(|message| message.name != SPARE_SIGNALS) {
            let sender = message.transmitter.as_deref().filter(|name| *name != NOBODY).unwrap_or(stem);
            let added = match names.insert(message.name.clone()) {
                true => self.add_message(message, sender, &extras),
                false => Err((None, "another message has this name".into())),
            };
            added.map_err(|(signal, cause)| {
                let name = signal.map_or(message.name.clone(), |signal| format!("{}.{signal}", message.name));
                (line_of(&file.text, &message.name, signal), format!("{name}: {cause}"))
            })?;
        }
        if dbc.messages.is_empty() { Err((None, "this file defines no message (BO_)".into())) } else { Ok(()) }
    }

    fn node_id(&mut self, name: &str) -> u32 {
        let place = self.nodes.iter().position(|known| known == name).unwrap_or(self.nodes.len());
        self.nodes.extend((place == self.nodes.len()).then(|| name.into()));
        place as u32 + 1
    }

    fn add_message<'a>(
        &mut self,
        message: &'a can_dbc::Message,
        sender: &str,
        extras: &HashMap<(MessageId, &'a str), Extras<'_>>,
    ) -> Result<(), (Option<&'a str>, String)> {
        let id = match message.id {
            MessageId::Standard(id) => Id::standard(id),
            MessageId::Extended(id) => Id::extended(id),
        };
        if let Some(other) = self.by_id.insert(id, self.messages.len()) {
            return Err((None, format!("{} has the same identifier", self.messages[other].name)));
        }
        if message.signals.len() > 4096 {
            return Err((None, "a message can have at most 4096 signals".into()));
        }
        let (mut signals, mut pages, none) = (Vec::<Signal>::new(), Vec::<Vec<usize>>::new(), Extras::default());
        for (index, written) in message.signals.iter().enumerate() {
            let extras = extras.get(&(message.id, written.name.as_str())).unwrap_or(&none);
            let signal = signal(message, written, extras).map_err(|cause| (Some(written.name.as_str()), cause))?;
            if signals.iter().any(|other| other.name == signal.name) {
                return Err((Some(&written.name), "another signal of the message has this name".into()));
            }
            match pages.iter_mut().find(|page| signals[page[0]].selector == signal.selector) {
                Some(page) => page.push(index),
                None => pages.push(vec![index]),
            }
            self.calibrations
                .push((format!("{}.{}", message.name, signal.name), calibration(&signal, written, extras)));
            signals.push(signal);
        }
        for (signal, written) in signals.iter().zip(&message.signals) {
            let mut chain = std::iter::successors(Some(signal), |it| it.selector.as_ref().map(|(at, _)| &signals[*at]));
            if chain.nth(DEEPEST_MULTIPLEXING).is_some() {
                return Err((Some(&written.name), "its multiplexers form a circle, or nest too deeply".into()));
            }
        }
        let (name, length, node) = (message.name.clone(), message.size as usize, self.node_id(sender));
        self.messages.push(Message { id, name, length, node, signals, pages });
        Ok(())
    }
}

fn signal(message: &can_dbc::Message, written: &can_dbc::Signal, extras: &Extras<'_>) -> Result<Signal, String> {
    let &can_dbc::Signal { start_bit, size, factor, offset, .. } = written;
    let big_endian = written.byte_order == ByteOrder::BigEndian;
    let position = if big_endian { start_bit ^ 7 } else { start_bit };
    if !(1..=64).contains(&size) || extras.float.is_some_and(|float| float.width() as u64 * 8 != size) {
        return Err(format!("it has {size} bits, but an integer has 1 to 64, a float 32 and a double 64"));
    } else if position.saturating_add(size) > message.size.min(1785) * 8 {
        return Err(format!("it does not fit in the message's {} bytes", message.size));
    } else if !(factor.is_finite() && offset.is_finite()) {
        return Err("its factor and offset must be finite".into());
    }
    let find = |is_it: &dyn Fn(&can_dbc::Signal) -> bool| {
        message.signals.iter().position(is_it).ok_or("it is multiplexed, but the message lacks its multiplexer")
    };
    let selector = match (&extras.selectors[..], &written.multiplexer_indicator) {
        ([first, ..], _) => {
            let ranges = extras.selectors.iter().flat_map(|entry| &entry.mappings);
            let ranges = ranges.map(|range| range.min_value..=range.max_value).collect();
            Some((find(&|other| other.name == first.multiplexor_signal_name)?, ranges))
        }
        (
            _,
            &MultiplexIndicator::MultiplexedSignal(raw) | &MultiplexIndicator::MultiplexorAndMultiplexedSignal(raw),
        ) => Some((find(&|other| other.multiplexer_indicator == MultiplexIndicator::Multiplexor)?, vec![raw..=raw])),
        _ => None,
    };
    let integer = if written.value_type == ValueType::Signed { DataType::I64 } else { DataType::U64 };
    let (name, raw_type) = (written.name.clone(), extras.float.unwrap_or(integer));
    let (position, bits) = (position as usize, size as usize);
    let signal = Signal { name, position, bits, big_endian, raw_type, factor, offset, data_type: raw_type, selector };
    Ok(Signal { data_type: signal.narrowest_type(), ..signal })
}

fn calibration(signal: &Signal, written: &can_dbc::Signal, extras: &Extras<'_>) -> Calibration {
    let labels: BTreeMap<i64, &str> = extras.labels.iter().map(|it| (it.id, it.description.as_str())).collect();
    let state = |(raw, label): (i64, &str)| StateLabel {
        label: printable(label),
        value: Some(signal.scale(raw as f64)),
        ..StateLabel::default()
    };
    let is_exact = |decimals: &u8| {
        [signal.factor, signal.offset].iter().all(|it| format!("{it:.*}", usize::from(*decimals)).parse() == Ok(*it))
    };
    Calibration {
        unit: printable(written.unit.trim()),
        states: labels.into_iter().map(state).collect(),
        decimals: (1..=6).find(is_exact).filter(|_| signal.data_type.is_float() && !signal.raw_type.is_float()),
        ..Calibration::default()
    }
}
