use padcheck_model::{Timestamp, Vehicle};

use crate::decoder::VehicleChange;
use crate::store::Store;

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
    pub fn move_to(&mut self, store: &Store, cursor: Timestamp) {
        let Some(file) = &store.file else { return };
        let wanted = file.journal.partition_point(|(time, _)| *time <= cursor);
        if self.shown == Some((cursor, store.now)) && wanted == self.applied {
            return;
        }
        if wanted < self.applied {
            *self = Self::default();
        }
        for (time, change) in &file.journal[self.applied..wanted] {
            match change {
                VehicleChange::Node(key, update) => self.vehicle.apply(*time, *key, update),
                VehicleChange::Layout(layout) => _ = self.vehicle.use_layout(layout.clone()),
            }
        }
        store.history.rewind(&mut self.vehicle, cursor);
        (self.applied, self.shown) = (wanted, Some((cursor, store.now)));
    }
}
