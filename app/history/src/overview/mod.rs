//! The extremes of every telemetry field over a whole file, which plots show while its frames are still being read.
//!
//! It is only a cache. No value, measurement, alarm or export comes from it, and it is dropped once the file is read.

mod cache;
mod sketch;

use std::ops::RangeInclusive;
use std::sync::Arc;
use std::time::Duration;

use padcheck_model::{
    DataType, FieldKind, FieldRef, Knowledge, Layout, NodeDescription, NodeKey, NodeUpdate, Row, Timestamp, Vehicle,
};
use serde::{Deserialize, Serialize};

pub use self::cache::Cache;
pub use self::sketch::Sketch;
use crate::{History, Pager, Point, Track};

/// The fingerprint of the decoder's sources, from `build.rs`.
pub const DECODER: &str = env!("PADCHECK_DECODER");
const MOST_HEADER_BYTES: usize = 1 << 20;
/// How long a decoder may hold a row back.
const LONGEST_HOLD: Duration = Duration::from_secs(6);

/// A bus, an ID and a name.
type NamedNode = (u8, u32, String);

/// As RON, after its length. The bins follow: two times, a gap flag, and four rows of `f64`.
#[derive(Serialize, Deserialize)]
struct Header {
    decoder: String,
    bin_ns: i64,
    nodes: Vec<NamedNode>,
    tables: Vec<TableHeader>,
}

#[derive(Serialize, Deserialize)]
struct TableHeader {
    node: NamedNode,
    fields: Vec<String>,
    bins: usize,
}

pub struct Overview {
    /// The time of its last sample.
    pub end: Timestamp,
    bin_ns: i64,
    vehicle: Vehicle,
    /// Four made-up samples for each bin, so that it is thinned like any other history.
    history: History,
}

impl Overview {
    /// `None` if it is from another decoder, or makes no sense.
    pub fn decode(bytes: &[u8], with_derived: bool) -> Option<Self> {
        let (length, rest) = bytes.split_first_chunk()?;
        let (header, mut rest) =
            rest.split_at_checked((u32::from_le_bytes(*length) as usize).min(MOST_HEADER_BYTES))?;
        let header = ron::de::from_bytes(header).ok().filter(|it: &Header| it.decoder == DECODER && it.bin_ns > 0)?;
        let (mut vehicle, mut end) = (Vehicle::default(), None);
        let mut history = History::new(Pager::start(usize::MAX, padcheck_files::folders::cache()));
        for (bus, id, name) in header.nodes {
            let node = Arc::new(NodeDescription { id, name: Some(name), ..NodeDescription::default() });
            vehicle.apply(Timestamp::MIN, NodeKey { bus, id }, &NodeUpdate::Described(node, Knowledge::Assumed));
        }
        for TableHeader { node: (bus, id, name), fields, bins } in header.tables {
            let fields = fields.into_iter().map(|field| (field, DataType::F64));
            let layout = Layout::packed(NodeKey { bus, id }, name, FieldKind::Telemetry, fields);
            let width = Some(layout.width()).filter(|width| *width > 0)?;
            let own;
            (own, rest) = rest.split_at_checked(bins.checked_mul(17 + 4 * width)?)?;
            if layout.node == NodeKey::DERIVED && !with_derived {
                continue;
            }
            let table = vehicle.add_table(Arc::new(layout));
            let mut rows = Vec::new();
            for bin in own.chunks_exact(17 + 4 * width) {
                let time_at = |at: usize| Some(Timestamp(i64::from_le_bytes(*bin[at..].first_chunk()?)));
                let (first, last) = (time_at(0)?, time_at(8)?);
                for (part, bytes) in bin[17..].chunks_exact(width).enumerate() {
                    let row = Row { table, time: if part < 2 { first } else { last }, bytes };
                    rows.push((row, Some(part == 0 && bin[16] != 0)));
                }
                end = end.max(Some(last));
            }
            history.append_with_gaps(rows.into_iter(), &vehicle);
        }
        Some(Self { end: end?, bin_ns: header.bin_ns, vehicle, history })
    }

    /// Whether it has enough detail for a plot of `range` that is `pixels` wide.
    pub fn is_fine_enough(&self, range: &RangeInclusive<Timestamp>, pixels: usize) -> bool {
        self.bins_in(range) >= pixels.div_ceil(2).max(1)
    }

    fn bins_in(&self, range: &RangeInclusive<Timestamp>) -> usize {
        usize::try_from(range.end().0.saturating_sub(range.start().0) / self.bin_ns).unwrap_or(0)
    }

    /// Carries on `line`, which is what the frames up to `read` give for this field, to the end of `range`.
    pub fn continue_line(
        &self,
        line: &mut Vec<Point>,
        field: &FieldRef,
        read: Timestamp,
        range: RangeInclusive<Timestamp>,
        pixels: usize,
    ) {
        let known = line.last().map_or(Timestamp::MIN, |(time, _)| *time).max(read - LONGEST_HOLD);
        if known >= *range.end() || !self.is_fine_enough(&range, pixels) {
            return;
        }
        // The bin in which the frames end may hold an extreme that is yet to be read, so the two lines overlap.
        let rest = Timestamp(known.0.saturating_sub(self.bin_ns)).max(*range.start())..=*range.end();
        let pixel_ns = (range.end().0.saturating_sub(range.start().0) / pixels.max(1) as i64).max(self.bin_ns);
        // A sample from long before the plot's start is no neighbour of what is in view.
        if known < *range.start() {
            line.clear();
        }
        line.extend(line.last().map(|(time, _)| (*time, f64::NAN)));
        line.extend(self.history.thinned_to(&Track::of(field, &self.vehicle), rest, pixel_ns));
    }
}
