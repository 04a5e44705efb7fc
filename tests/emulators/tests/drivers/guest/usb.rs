use padcheck_drivers::memory::MemoryBus;
use padcheck_drivers::*;
use padcheck_emulators::GsFirmware::*;
use padcheck_emulators::guest::{Plugged, SerialGadget, bootloader, set_kernel_gs_usb, shell, without_endpoints};
use padcheck_emulators::{GsFirmware, GsUsbEmulator};

use crate::conformance::{self, Rig};
use crate::gs_usb::Bench;
use crate::support::*;

struct OnUsb {
    bench: Bench,
    plugged: Option<Plugged>,
    address: Address,
}

impl Rig for OnUsb {
    fn open(&mut self, settings: &Settings, clock: Clock) -> Result<Box<dyn Adapter>, Error> {
        let adapter = open(&self.address, settings, clock)?;
        self.address = adapter.info().address.clone().unwrap();
        Ok(adapter)
    }

    fn peer(&mut self) -> Watched {
        self.bench.peer()
    }

    fn replug(&mut self) -> bool {
        self.plugged = None;
        self.plugged = Some(self.bench.emulator.plug_in(1, "A1"));
        true
    }

    fn is_off_bus(&self) -> Option<bool> {
        self.bench.is_off_bus()
    }
}

pub fn listed() -> Vec<(String, Found)> {
    let known = list().into_iter().filter(|found| found.known);
    known.map(|found| (found.address.as_ref().map(Address::to_string).unwrap_or_default(), found)).collect()
}

pub fn try_open(address: &str, settings: &Settings) -> Result<Box<dyn Adapter>, Error> {
    open(&address.parse().unwrap(), settings, Clock::start())
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn gs_usb_conforms_through_nusb() {
    set_kernel_gs_usb(false);
    for firmware in GsFirmware::ALL {
        let mut bench = Bench::new(firmware);
        bench.emulator.has_dummy_endpoint = true;
        let plugged = Some(bench.emulator.plug_in(0, "A1"));
        conformance::check(&mut OnUsb { bench, plugged, address: "gs_usb:".parse().unwrap() });
    }
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn channels_are_listed_without_starting_them_and_open_side_by_side() {
    set_kernel_gs_usb(false);
    let buses = [MemoryBus::default(), MemoryBus::default()];
    let emulator = GsUsbEmulator::new(Cannectivity, &buses);
    let _plugged = (emulator.plug_in(0, "A1"), bootloader(1));
    let before = listed();
    let addresses: Vec<_> = before.iter().map(|(address, _)| address.as_str()).collect();
    assert_eq!(addresses, ["gs_usb:A1", "gs_usb:A1#1", "socketcan:vcan0", ""]);
    assert!(before[1].1.capabilities.as_ref().unwrap().fd && before[3].1.remedy.as_ref().unwrap().contains("unplug"));
    assert!(!emulator.model().requests.contains(&2));
    conformance::for_each(&[0, 1], |channel| {
        let (mut ours, mut peer) =
            (Watched::open(&format!("gs_usb:a1#{channel}"), &fd()), Watched::on(&buses[channel]));
        eventually("both run", || emulator.model().channels.iter().all(|channel| channel.has_driven));
        assert_eq!(listed(), before);
        ours.send_all(&[numbered(channel as u16)]);
        assert_eq!(peer.receive(1), [numbered(channel as u16)]);
    });
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn a_gs_usb_adapter_is_never_mistaken_for_another() {
    set_kernel_gs_usb(false);
    let [one, other] = [Elmue; 2].map(|firmware| Bench::new(firmware).emulator);
    let plugged = one.plug_in(0, "A1");
    let pinned = try_open("gs_usb:", &fd()).unwrap().info().address.clone().unwrap();
    let _other = other.plug_in(1, "B2");
    assert!(refusal(try_open("gs_usb:", &fd())).1.contains("several adapters"));
    drop(plugged);
    assert_eq!(refusal(open(&pinned, &fd(), Clock::start())).0, ErrorKind::NotFound);
    assert!(!other.model().channels[0].has_driven);
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn a_serial_adapter_is_found_again_under_another_port_name() {
    let (bus, other_bus) = (MemoryBus::default(), MemoryBus::default());
    let plugged = SerialGadget::plug_in(0, "A1", &bus);
    let (address, found) = listed().remove(0);
    assert_eq!((address.as_str(), found.name.as_str()), ("slcan:/dev/ttyACM0", "CANable 2.0"));
    let pinned = try_open(&address, &fd()).unwrap().info().address.clone().unwrap();
    drop(plugged);

    let _other = SerialGadget::plug_in(0, "B2", &other_bus);
    assert_eq!(refusal(open(&pinned, &fd(), Clock::start())).0, ErrorKind::NotFound);
    let _back = SerialGadget::plug_in(1, "A1", &bus);
    let (mut ours, mut peer) = (Watched::from(open(&pinned, &fd(), Clock::start()).unwrap()), Watched::on(&bus));
    assert_eq!(ours.adapter.info().address.as_ref().unwrap().to_string(), "slcan:/dev/ttyACM1");
    ours.send_all(&every_kind(true));
    assert_eq!(peer.receive(every_kind(true).len()), every_kind(true));
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn the_kernels_device_is_shared_while_up_and_borrowed_while_down() {
    set_kernel_gs_usb(true);
    let mut bench = Bench::new(CandleLightFd);
    let _plugged = bench.emulator.plug_in(0, "A1");
    assert!(listed().iter().any(|(address, found)| address == "gs_usb:A1" && found.name.contains("takes over can0")));
    assert_eq!(try_open("gs_usb:", &fd()).unwrap().info().name, "candleLight FD");

    shell("ip link set can0 up type can bitrate 1000000 dbitrate 2000000 fd on");
    assert!(listed().iter().all(|(address, _)| address.starts_with("socketcan:")));
    let (mut ours, mut peer) = (Watched::open("gs_usb:", &fd()), bench.peer());
    assert_eq!(ours.adapter.info().name, "can0 (candleLight FD)");
    ours.send_all(&[numbered(1)]);
    assert_eq!(peer.receive(1), [numbered(1)]);
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn an_adapter_is_listed_by_its_usb_id_even_if_it_shows_no_usable_interface() {
    set_kernel_gs_usb(false);
    let _plugged = without_endpoints(0, (0x1209, 0x2323));
    let (address, found) = listed().pop().unwrap();
    assert_eq!((address.as_str(), found.capabilities), ("gs_usb:1", None));
    assert!(refusal(try_open(&address, &fd())).1.ends_with(&found.remedy.unwrap()));
}
