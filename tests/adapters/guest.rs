//! The program on a real kernel, with emulated adapters on its USB bus.

use std::os::unix::process::CommandExt;
use std::process::Command;

use padcheck_emulators::guest::{Plugged, SerialGadget, assert_in_guest, bootloader, set_kernel_gs_usb, shell};
use padcheck_emulators::{GsFirmware, GsUsbEmulator};

use crate::main_job::{self, Dongle};
use crate::support::*;

const NOBODY: u32 = 65534;
const REACHABLE: &str = "/dev/shm/padcheck";

struct GsUsb {
    emulator: GsUsbEmulator,
    plugged: Option<Plugged>,
    replugs: u8,
    as_socketcan: bool,
}

impl GsUsb {
    /// The kernel's driver is loaded either way, as it is on a user's computer.
    fn new(firmware: GsFirmware, vehicle: &Vehicle, as_socketcan: bool) -> Self {
        set_kernel_gs_usb(true);
        let emulator = GsUsbEmulator::new(firmware, std::slice::from_ref(&vehicle.bus));
        let mut dongle = Self { emulator, plugged: None, replugs: 0, as_socketcan };
        dongle.replug();
        dongle
    }
}

impl Dongle for GsUsb {
    fn address(&self) -> String {
        if self.as_socketcan { "socketcan:can0" } else { "gs_usb:" }.into()
    }

    fn unplug(&mut self) {
        self.plugged = None;
    }

    /// Each time into another socket.
    fn replug(&mut self) {
        self.plugged = Some(self.emulator.plug_in(self.replugs, "A1"));
        self.replugs += 1;
        if self.as_socketcan {
            shell("ip link set can0 up type can bitrate 1000000 dbitrate 2000000 fd on");
        }
    }

    fn is_on_bus(&self) -> Option<bool> {
        (!self.as_socketcan).then(|| self.emulator.model().channels[0].flags.is_some())
    }
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn the_main_job_runs_through_gs_usb() {
    let vehicle = Vehicle::start();
    main_job::check(&mut GsUsb::new(GsFirmware::CandleLightFd, &vehicle, false), &vehicle);
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn the_main_job_runs_through_socketcan() {
    let vehicle = Vehicle::start();
    main_job::check(&mut GsUsb::new(GsFirmware::Cannectivity, &vehicle, true), &vehicle);
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn one_program_serves_the_nodes_that_another_simulates() {
    assert_in_guest();
    let simulator = Background(padcheck(&["simulate", "socketcan:vcan0"]).spawn().unwrap());
    shell("candump -n 1 -T 120000 vcan0");
    let (said, _) = run(&mut padcheck(&["get", "socketcan:vcan0", "--wait=60", "PowerUnit.cutoff_mv"]), 0);
    assert_eq!(said.trim(), "PowerUnit.cutoff_mv = 10500");
    simulator.stop("INT");
}

#[test]
#[ignore = "needs the Linux guest; run by .ci/adapters"]
fn adapters_are_listed_with_what_they_can_do_or_with_the_remedy() {
    set_kernel_gs_usb(false);
    let bus = padcheck_drivers::memory::MemoryBus::default();
    let emulator = GsUsbEmulator::new(GsFirmware::CandleLightFd, std::slice::from_ref(&bus));
    let _plugged = (emulator.plug_in(0, "A1"), SerialGadget::plug_in(1, "B2", &bus), bootloader(2));
    let entry = |command: &mut Command, address: &str| {
        let listing = json(command);
        let found = listing["adapters"].as_array().unwrap().iter().find(|found| found["address"] == address);
        found.unwrap_or_else(|| panic!("no {address} in {listing:#}")).clone()
    };
    let (table, _) = run(&mut padcheck(&["adapters"]), 0);
    println!("{table}");
    assert!(table.contains("CAN FD, listen-only") && table.contains("UNUSABLE: it is waiting for new firmware"));
    let canable = entry(&mut padcheck(&["adapters"]), "slcan:/dev/ttyACM0");
    assert!(canable["capabilities"]["fd"] == true && canable["capabilities"]["listen_only"] == false);

    // The project may lie in a folder that only root can enter.
    shell(&format!("touch {REACHABLE} && mount --bind '{}' {REACHABLE}", env!("CARGO_BIN_EXE_padcheck")));
    for address in ["gs_usb:A1", "slcan:/dev/ttyACM0"] {
        let refused = entry(Command::new(REACHABLE).arg("adapters").uid(NOBODY).gid(NOBODY), address);
        assert!(refused["remedy"].as_str().unwrap().contains("udev rules"));
    }
    let _open =
        padcheck_drivers::open(&"gs_usb:".parse().unwrap(), &Default::default(), padcheck_drivers::Clock::start())
            .unwrap();
    assert!(entry(&mut padcheck(&["adapters"]), "gs_usb:A1")["remedy"].as_str().unwrap().contains("another program"));
}
