//! What a replay needs, besides the history, to show the vehicle as it was at any moment.

use padcheck_decoding::VehicleChange;
use padcheck_model::{NodeUpdate, Timestamp, text};

/// Some 20 MB. Half of it is kept for what is not mere detail.
const MOST_ENTRIES: usize = 200_000;

#[derive(Default)]
pub(crate) struct Journal {
    /// In time order.
    pub entries: Vec<(Timestamp, VehicleChange)>,
    lacks_detail_from: Option<Timestamp>,
    /// Nothing is known of the nodes from here on.
    pub full_from: Option<Timestamp>,
}

impl Journal {
    pub fn push(&mut self, time: Timestamp, change: VehicleChange) {
        let time = self.entries.last().map_or(time, |(last, _)| time.max(*last));
        match change {
            // These would be most of a long journal, and say little about the past.
            VehicleChange::Node(_, NodeUpdate::RoundTrip(_) | NodeUpdate::Heard) => {}
            VehicleChange::Node(_, NodeUpdate::Polled(..) | NodeUpdate::Problem(..))
                if self.entries.len() >= MOST_ENTRIES / 2 =>
            {
                self.lacks_detail_from.get_or_insert(time);
            }
            _ if self.entries.len() >= MOST_ENTRIES => _ = self.full_from.get_or_insert(time),
            _ => self.entries.push((time, change)),
        }
    }

    pub fn note(&self) -> Option<String> {
        let (time, lacking) = match (self.full_from, self.lacks_detail_from) {
            (Some(time), _) => (time, "no nodes"),
            (None, time) => (time?, "no new polled values or counts of problems"),
        };
        let time = text::utc(time);
        Some(format!(
            "the nodes change so often that the replay shows {lacking} after {time}; plots and exports are whole"
        ))
    }
}

#[cfg(test)]
mod tests {
    use padcheck_model::{Liveness, NodeKey, Problem};

    use super::*;

    #[test]
    fn detail_gives_way_first_and_the_bound_is_told() {
        let (mut journal, most) = (Journal::default(), MOST_ENTRIES as i64);
        let mut flood = |times: std::ops::Range<i64>, update: NodeUpdate| {
            let change = VehicleChange::Node(NodeKey { bus: 0, id: 3 }, update);
            times.for_each(|time| journal.push(Timestamp(time), change.clone()));
            (journal.entries.len(), journal.full_from, journal.note().is_some())
        };
        assert_eq!(flood(0..10, NodeUpdate::Problem(Problem::ShortFrame, 1)), (10, None, false));
        assert_eq!(flood(10..most, NodeUpdate::Problem(Problem::ShortFrame, 1)), (MOST_ENTRIES / 2, None, true));
        let full = (MOST_ENTRIES, Some(Timestamp(most + most / 2)), true);
        assert_eq!(flood(most..2 * most, NodeUpdate::Liveness(Liveness::Heard)), full);
    }
}
