//! A gs_usb adapter, reached either at the driver's USB boundary or through a real kernel.

mod model;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::usb_boundary::{Descriptors, Device, Reader, Requests, UsbError};
use parking_lot::{Mutex, MutexGuard};

pub use self::model::GsFirmware;
use self::model::Model;

/// Clones are the same adapter.
#[derive(Clone)]
pub struct GsUsbEmulator {
    /// Endpoint 0x01 swallows what it gets, as in CANnectivity 1.0.0.
    pub has_dummy_endpoint: bool,
    pub(crate) firmware: GsFirmware,
    model: Arc<Mutex<Model>>,
    unplugged: Arc<AtomicBool>,
}

impl GsUsbEmulator {
    /// An adapter with one channel on each of `buses`.
    pub fn new(firmware: GsFirmware, buses: &[MemoryBus]) -> Self {
        let model = Arc::new(Mutex::new(Model::new(firmware, buses)));
        Self { has_dummy_endpoint: false, firmware, model, unplugged: Arc::default() }
    }

    /// Its insides, to look at or to meddle with. It stands still meanwhile.
    pub fn model(&self) -> MutexGuard<'_, Model> {
        self.model.lock()
    }

    /// Hands it to the driver, with no operating system in between.
    pub fn claim(&self) -> Arc<Device> {
        let descriptors = Descriptors { product: self.firmware.product().into(), subclass: self.firmware.subclass() };
        Device::new(Box::new(self.clone()), Box::new(self.clone()), &descriptors).expect("a gs_usb device")
    }

    /// Cuts off whoever has claimed it, and powers it up afresh.
    pub fn replug(&mut self) {
        std::mem::take(&mut self.unplugged).store(true, Ordering::Relaxed);
        self.model().power_cycle();
    }

    fn reach(&self) -> Result<MutexGuard<'_, Model>, UsbError> {
        let model = self.model();
        if self.unplugged.load(Ordering::Relaxed) { Err(UsbError::Gone) } else { Ok(model) }
    }
}

impl Requests for GsUsbEmulator {
    fn control_in(&self, request: u8, value: u16, len: u16) -> Result<Vec<u8>, UsbError> {
        self.reach()?.control(request, value, len.into(), &[]).ok_or(UsbError::Refused)
    }

    fn control_out(&self, request: u8, value: u16, data: &[u8]) -> Result<(), UsbError> {
        self.reach()?.control(request, value, data.len(), data).map(drop).ok_or(UsbError::Refused)
    }

    fn write(&self, transfer: &[u8]) -> Result<(), UsbError> {
        self.reach().map(|mut model| model.write(transfer))
    }

    fn cancel_writes(&self) {
        // The model takes every transfer at once.
    }
}

impl Reader for GsUsbEmulator {
    fn read(&mut self, _timeout: Duration, each: &mut dyn FnMut(&[u8])) -> Result<(), UsbError> {
        let mut model = self.reach()?;
        model.run_buses();
        match model.to_host.pop_front() {
            Some(transfer) => each(&transfer),
            None => {
                let pause = std::mem::take(&mut model.sleep).max(Duration::from_millis(1));
                drop(model);
                std::thread::sleep(pause);
            }
        }
        Ok(())
    }
}
