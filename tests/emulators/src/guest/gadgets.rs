//! The emulated firmwares as USB devices.

use padcheck_drivers::memory::MemoryBus;

use super::usbip::{Gadget, Identity, Plugged};
use crate::slcan::Firmware;
use crate::{Dialect, GsFirmware, GsUsbEmulator};

fn bulk(address: u8, packet_size: u8) -> [u8; 7] {
    [7, 5, address, 2, packet_size, 0, 0]
}

impl GsUsbEmulator {
    /// Plugs it, freshly powered, into a socket of the guest's hub. All have the ID that every kernel knows.
    pub fn plug_in(&self, hub_socket: u8, serial: &str) -> Plugged {
        self.model().power_cycle();
        let (firmware, subclass) = (self.firmware, self.firmware.subclass());
        let endpoints: &[u8] = if firmware == GsFirmware::Cannectivity { &[0x81, 0x01, 0x02] } else { &[0x81, 0x02] };
        let packet_size = if firmware == GsFirmware::CandleLightClassic { 32 } else { 64 };
        let mut interfaces = vec![9, 4, 0, 0, endpoints.len() as u8, 0xff, subclass, subclass, 0];
        interfaces.extend(endpoints.iter().flat_map(|&address| bulk(address, packet_size)));
        let (product, serial) = (firmware.product(), serial.into());
        let identity = Identity { ids: (0x1d50, 0x606f), product, serial, interface_count: 1, interfaces };
        Plugged::new(hub_socket, identity, self.clone())
    }
}

impl Gadget for GsUsbEmulator {
    fn control(&mut self, setup: &[u8], data: &[u8]) -> Option<Vec<u8>> {
        let &[0x41 | 0xc1, request, channel, 0, 0, 0, len, 0] = setup else { return None };
        self.model().control(request, channel.into(), len.into(), data)
    }

    fn bulk_out(&mut self, endpoint: u32, data: &[u8]) {
        if endpoint == 2 || !self.has_dummy_endpoint {
            self.model().write(data);
        }
    }

    fn bulk_in(&mut self, _room: usize) -> Option<Vec<u8>> {
        self.model().to_host.pop_front()
    }

    fn tick(&mut self) {
        self.model().run_buses();
    }
}

/// A stock CANable 2.0 as a USB serial device, except that it stays mute until DTR is raised.
pub struct SerialGadget {
    firmware: Firmware,
    dtr: bool,
}

impl SerialGadget {
    pub fn plug_in(hub_socket: u8, serial: &str, bus: &MemoryBus) -> Plugged {
        let control = [9, 4, 0, 0, 1, 2, 2, 1, 0, 5, 0x24, 0, 0x10, 1, 4, 0x24, 2, 2, 5, 0x24, 6, 0, 1];
        let (notifications, data) = ([7, 5, 0x82, 3, 8, 0, 16], [9, 4, 1, 0, 2, 10, 0, 0, 0]);
        let interfaces = [&control[..], &notifications, &data, &bulk(0x01, 64), &bulk(0x81, 64)].concat();
        let (product, serial) = ("CANable2 b158aa7 github.com/normaldotcom/canable2.git", serial.into());
        let identity = Identity { ids: (0x16d0, 0x117e), product, serial, interface_count: 2, interfaces };
        Plugged::new(hub_socket, identity, Self { firmware: Firmware::new(Dialect::Canable2, bus), dtr: false })
    }
}

impl Gadget for SerialGadget {
    fn control(&mut self, setup: &[u8], _data: &[u8]) -> Option<Vec<u8>> {
        const SET_CONTROL_LINES: u8 = 0x22;
        if setup[1] == SET_CONTROL_LINES {
            self.dtr = setup[2] & 1 != 0;
        }
        Some(Vec::new())
    }

    fn bulk_out(&mut self, _endpoint: u32, data: &[u8]) {
        self.firmware.receive(data);
    }

    fn bulk_in(&mut self, room: usize) -> Option<Vec<u8>> {
        let count = self.firmware.to_host.len().min(room);
        (self.dtr && count > 0).then(|| self.firmware.to_host.drain(..count).collect())
    }

    fn tick(&mut self) {
        self.firmware.run_bus();
    }
}

/// An adapter that has fallen into the STM32's bootloader.
pub fn bootloader(hub_socket: u8) -> Plugged {
    without_endpoints(hub_socket, (0x0483, 0xdf11))
}

/// A device with these USB IDs that offers nothing to talk to.
pub fn without_endpoints(hub_socket: u8, ids: (u16, u16)) -> Plugged {
    let (product, interfaces) = ("DFU in FS Mode", vec![9, 4, 0, 0, 0, 0xfe, 1, 2, 0]);
    let identity = Identity { ids, product, serial: "1".into(), interface_count: 1, interfaces };
    Plugged::new(hub_socket, identity, GsUsbEmulator::new(GsFirmware::Elmue, &[MemoryBus::default()]))
}
