use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use padcheck_drivers::*;
use padcheck_emulators::GsFirmware;

use crate::conformance::Rig;
use crate::gs_usb::Bench;
use crate::support::*;

/// Searches a bus with these rates on which `frame` goes by all the time.
fn search(rates: [u32; 2], frame: Frame) -> (u32, Option<u32>) {
    let mut bench = Bench::new(GsFirmware::Cannectivity);
    bench.emulator.model().bus_rates = Some(rates);
    let (mut ours, mut peer) = (bench.watch(&in_mode(Mode::ListenOnly, Settings::default())), bench.peer());
    let done = AtomicBool::new(false);
    let found = std::thread::scope(|scope| {
        scope.spawn(|| {
            while !done.load(Ordering::Relaxed) {
                peer.adapter.send(&frame).unwrap();
                std::thread::sleep(Duration::from_millis(5));
            }
        });
        let found = find_bitrate(&mut *ours.adapter, &|| false);
        done.store(true, Ordering::Relaxed);
        found.unwrap().expect("a rate")
    });
    let left = ours.adapter.info().settings;
    assert_eq!((left.mode, left.bitrate, left.data_bitrate), (Mode::ListenOnly, found.bitrate, found.data_bitrate));
    assert!(!bench.emulator.model().channels[0].has_driven);
    (found.bitrate.0, found.data_bitrate.map(|rate| rate.0))
}

#[test]
fn both_rates_are_found_by_listening_alone() {
    let frame = Frame::fd(Id::standard(1), &[0; 64], true).unwrap();
    assert_eq!(search([500_000, 2_000_000], frame), (500_000, Some(2_000_000)));
}

#[test]
fn classic_frames_give_the_nominal_rate_and_leave_the_data_rate() {
    assert_eq!(search([500_000, 2_000_000], numbered(1)), (500_000, Some(4_000_000)));
}

#[test]
fn a_cancelled_search_leaves_the_former_rates() {
    let mut bench = Bench::new(GsFirmware::Elmue);
    let mut ours = bench.watch(&fd());
    let moved_on = || bench.emulator.model().channels[0].rates[1] != Some(2_000_000);
    assert_eq!(find_bitrate(&mut *ours.adapter, &moved_on), Ok(None));
    assert_eq!(bench.emulator.model().channels[0].rates, [Some(1_000_000), Some(2_000_000)]);
}
