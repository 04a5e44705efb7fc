//! The USB boundary, through nusb.

use std::time::Duration;

use nusb::transfer::{Buffer, Bulk, ControlIn, ControlOut, ControlType, Direction, In, Out, Recipient, TransferError};
use nusb::{DeviceInfo, Endpoint, Interface, MaybeFuture};
use parking_lot::Mutex;

use super::boundary::{Descriptors, Reader, Requests, UsbError};
use super::wire::LONGEST_TRANSFER;
use crate::discovery::printable;
use crate::{Error, ErrorKind};

const CONTROL_TIMEOUT: Duration = Duration::from_secs(1);
/// A device holds few frames, so reads must always be waiting for it.
const READS_IN_FLIGHT: usize = 64;

pub const NO_WINUSB: &str = "Windows has no WinUSB driver for it: assign WinUSB to its interface 0 with Zadig, \
                             or flash current firmware, which asks for the driver by itself";

pub struct Claimed {
    interface: Interface,
    out: Mutex<Endpoint<Bulk, Out>>,
}

pub struct Reads(Endpoint<Bulk, In>);

pub fn product(info: &DeviceInfo) -> String {
    printable(info.product_string().filter(|name| !name.trim().is_empty()).unwrap_or("gs_usb adapter"))
}

/// Why a device cannot be used, without its name.
fn remedy(error: nusb::Error) -> Error {
    use nusb::ErrorKind as Usb;
    let (kind, why) = match error.kind() {
        Usb::Disconnected => (ErrorKind::NotFound, "it was unplugged"),
        Usb::Busy => (ErrorKind::Busy, "another program has it open; close that program"),
        // Windows says "access denied" for an interface that is taken.
        _ if cfg!(windows) && error.os_error() == Some(5) => {
            (ErrorKind::Busy, "another program has it open; close that program")
        }
        Usb::PermissionDenied => {
            (ErrorKind::PermissionDenied, "you may not open it: install Padcheck's udev rules and replug it")
        }
        Usb::Unsupported | Usb::NotFound if cfg!(windows) => (ErrorKind::NeedsSetup, NO_WINUSB),
        _ => return Error::new(ErrorKind::Other, format!("{error}; replug it")),
    };
    Error::new(kind, why)
}

/// Claims interface 0. With `detach`, Linux's own driver lets go of it until it is dropped.
pub fn claim(info: &DeviceInfo, detach: bool) -> Result<(Claimed, Reads, Descriptors), Error> {
    let device = info.open().wait().map_err(remedy)?;
    // macOS configures no device that it has no driver for.
    if device.active_configuration().is_err() {
        device.set_configuration(1).wait().map_err(remedy)?;
    }
    let interface = if detach { device.detach_and_claim_interface(0).wait() } else { device.claim_interface(0).wait() };
    let interface = interface.map_err(remedy)?;
    let foreign = || Error::new(ErrorKind::Unsupported, "it has no gs_usb interface; flash gs_usb firmware");
    let descriptor = interface.descriptor().ok_or_else(foreign)?;
    let bulk = |direction| {
        let endpoints = descriptor.endpoints().filter(move |endpoint| endpoint.direction() == direction);
        endpoints
            .filter(|end| end.transfer_type() == nusb::descriptors::TransferType::Bulk && end.max_packet_size() > 0)
    };
    let input = bulk(Direction::In).next().ok_or_else(foreign)?.address();
    // In CANnectivity 1.0.0 the first OUT endpoint is a dummy.
    let output = bulk(Direction::Out).min_by_key(|endpoint| endpoint.address() != 0x02).ok_or_else(foreign)?.address();
    let descriptors = Descriptors { product: product(info), subclass: descriptor.subclass() };
    let reads = Reads(interface.endpoint(input).map_err(remedy)?);
    let out = Mutex::new(interface.endpoint(output).map_err(remedy)?);
    Ok((Claimed { interface, out }, reads, descriptors))
}

fn failure(error: TransferError) -> UsbError {
    if error == TransferError::Stall { UsbError::Refused } else { UsbError::Gone }
}

impl Requests for Claimed {
    fn control_in(&self, request: u8, value: u16, length: u16) -> Result<Vec<u8>, UsbError> {
        let (control_type, recipient) = (ControlType::Vendor, Recipient::Interface);
        let setup = ControlIn { control_type, recipient, request, value, index: 0, length };
        self.interface.control_in(setup, CONTROL_TIMEOUT).wait().map_err(failure)
    }

    fn control_out(&self, request: u8, value: u16, data: &[u8]) -> Result<(), UsbError> {
        let (control_type, recipient) = (ControlType::Vendor, Recipient::Interface);
        let setup = ControlOut { control_type, recipient, request, value, index: 0, data };
        self.interface.control_out(setup, CONTROL_TIMEOUT).wait().map_err(failure)
    }

    fn write(&self, transfer: &[u8]) -> Result<(), UsbError> {
        let (mut out, mut spare) = (self.out.lock(), None);
        while out.pending() > 0 {
            let Some(done) = out.wait_next_complete(Duration::ZERO) else { break };
            match done.status {
                Ok(()) | Err(TransferError::Cancelled) => spare = Some(done.buffer),
                Err(error) => return Err(failure(error)),
            }
        }
        let mut buffer = spare.unwrap_or_else(|| Buffer::new(LONGEST_TRANSFER));
        buffer.clear();
        buffer.extend_from_slice(transfer);
        out.submit(buffer);
        Ok(())
    }

    fn cancel_writes(&self) {
        self.out.lock().cancel_all();
    }
}

impl Reader for Reads {
    fn read(&mut self, timeout: Duration, each: &mut dyn FnMut(&[u8])) -> Result<(), UsbError> {
        while self.0.pending() < READS_IN_FLIGHT {
            // A read must be a whole number of packets, and longer than a frame so that a short packet ends it.
            self.0.submit(Buffer::new((LONGEST_TRANSFER + 1).next_multiple_of(self.0.max_packet_size())));
        }
        if let Some(done) = self.0.wait_next_complete(timeout) {
            done.status.map_err(failure)?;
            each(&done.buffer);
            self.0.submit(done.buffer);
        }
        Ok(())
    }
}

/// The interface is released only when the last transfer has come back.
impl Drop for Reads {
    fn drop(&mut self) {
        self.0.cancel_all();
        while self.0.pending() > 0 && self.0.wait_next_complete(Duration::from_millis(100)).is_some() {}
    }
}
