use padcheck_decoding::VehicleChange;
use padcheck_model::{Timestamp, Vehicle};

use crate::situation::Situation;

/// The vehicle as it was at a replay's cursor.
#[derive(Default)]
pub struct Moment {
    vehicle: Vehicle,
    /// The entries of the journal that `vehicle` has had.
    applied: usize,
    /// The cursor, and how far the file was loaded.
    shown: Option<(Timestamp, Timestamp)>,
}

impl Moment {
    pub fn vehicle(&self) -> &Vehicle {
        &self.vehicle
    }

    /// Going forward costs only what has happened since; going back starts again from the file's start.
    ///
    /// While the disk is slow to give the values, there are none; see [`is_complete`](Self::is_complete).
    pub fn move_to(&mut self, situation: &Situation, cursor: Timestamp) {
        let Some(file) = &situation.file else { return };
        if file.journal.full_from.is_some_and(|full| cursor >= full) {
            *self = Self { shown: Some((cursor, situation.now)), ..Self::default() };
            return;
        }
        let wanted = file.journal.entries.partition_point(|(time, _)| *time <= cursor);
        if self.shown == Some((cursor, situation.now)) && wanted == self.applied {
            return;
        }
        if wanted < self.applied {
            *self = Self::default();
        }
        for (time, change) in &file.journal.entries[self.applied..wanted] {
            match change {
                VehicleChange::Node(key, update) => self.vehicle.apply(*time, *key, update),
                VehicleChange::Layout(layout) => _ = self.vehicle.use_layout(layout.clone()),
            }
        }
        let rewound = situation.history.promptly(|history| history.rewind(&mut self.vehicle, cursor));
        if rewound.is_none() {
            self.vehicle.tables_mut().iter_mut().for_each(|table| (table.latest, table.previous) = Default::default());
        }
        (self.applied, self.shown) = (wanted, rewound.map(|()| (cursor, situation.now)));
    }

    /// If not, moving to the same cursor again may bring the values.
    pub fn is_complete(&self) -> bool {
        self.shown.is_some()
    }
}
