//! Turns decoded messages into rows.
//!
//! What every message of a type has makes one table. Each item of a list and each member of a union makes another,
//! so that a field always lies in the same table, and the number of tables grows with a type's size only.

use std::collections::HashMap;

use padcheck_model::{Timestamp, Value};

use super::types::{Path, Piece, parts, walk};
use super::{Data, Type};
use crate::Output;
use crate::roster::{Listing, Roster};

const MOST_PARTS: usize = 16_384;

/// One message, and where its numbers go.
pub(crate) struct Stream<'a> {
    pub time: Timestamp,
    pub node: u32,
    /// What the names of its fields begin with.
    pub prefix: &'a str,
    pub listing: Listing,
    /// For a type that Padcheck knows, the names of its lists of bytes that hold text. They make no series, and its other
    /// lists of bytes, which are bulk data, are in exports only.
    pub texts: Option<&'a [&'a str]>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Key {
    node: u32,
    /// The number of the prefix, and of the part around this one with the list or union in it and the place there.
    prefix: usize,
    within: Option<(usize, usize, usize)>,
    instance: Option<u64>,
}

#[derive(Default)]
pub(crate) struct Series {
    prefixes: HashMap<String, usize>,
    /// The number and the slot of each part.
    parts: HashMap<Key, (usize, Option<usize>)>,
    values: Vec<Value>,
}

impl Series {
    pub fn push(&mut self, stream: &Stream<'_>, kind: &Type, data: &Data, roster: &mut Roster, out: &mut Output) {
        let prefix = match (self.prefixes.get(stream.prefix), self.prefixes.len()) {
            (Some(known), _) => *known,
            (None, MOST_PARTS..) => return roster.row(stream.time, stream.node, None, [], out),
            (None, next) => *self.prefixes.entry(stream.prefix.into()).or_insert(next),
        };
        let key = Key { node: stream.node, prefix, within: None, instance: None };
        Pass { series: self, stream, roster, out }.part(key, kind, data, &Path::Root, stream.listing);
        roster.publish(stream.time, stream.node, out);
    }
}

struct Pass<'a> {
    series: &'a mut Series,
    stream: &'a Stream<'a>,
    roster: &'a mut Roster,
    out: &'a mut Output,
}

impl Pass<'_> {
    fn part(&mut self, mut key: Key, kind: &Type, data: &Data, path: &Path<'_>, listing: Listing) {
        let &Stream { time, node, prefix, texts, .. } = self.stream;
        if let Type::Composite(composite) = kind {
            key.instance = composite.instance.map(|place| data.at(place).unsigned()).or(key.instance);
        }
        let (Series { parts: known, values, .. }, mut varies) = (&mut *self.series, false);
        values.clear();
        walk(kind, data, path, &mut |_, piece| match piece {
            Piece::Number(value) => values.push(value),
            Piece::Varying(..) => varies = true,
        });
        let (number, slot) = match (known.get(&key), known.len()) {
            (Some(part), _) => *part,
            (None, MOST_PARTS..) => return self.roster.row(time, node, None, [], self.out),
            (None, number) => {
                let (instance, mut columns) =
                    (key.instance.map(|it| format!("[{it}]")).unwrap_or_default(), Vec::new());
                walk(kind, data, path, &mut |path, piece| {
                    if let Piece::Number(value) = piece {
                        columns.push((format!("{prefix}{instance}.{path}"), value.data_type()));
                    }
                });
                let slot = (!columns.is_empty()).then(|| self.roster.table(time, node, listing, columns, self.out));
                *known.entry(key).or_insert((number, slot.flatten()))
            }
        };
        if !values.is_empty() {
            self.roster.row(time, node, slot, values.iter().copied(), self.out);
        }
        let mut site = 0;
        if varies {
            walk(kind, data, path, &mut |path, piece| {
                let Piece::Varying(kind, data) = piece else { return };
                let texts = texts.filter(|_| matches!(kind, Type::List(item, _) if **item == Type::Unsigned(8)));
                let listing = match (texts, path) {
                    (Some(texts), Path::Member(_, name)) if texts.contains(name) => return,
                    (Some(_), _) => Listing::Unlisted,
                    (None, _) => listing,
                };
                site += 1;
                parts(kind, data, path, &mut |place, path, kind, data| {
                    self.part(Key { within: Some((number, site, place)), ..key }, kind, data, path, listing);
                });
            });
        }
    }
}
