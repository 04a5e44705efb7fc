//! The main screens, compared with the pictures in `tests/snapshots`. `UPDATE_SNAPSHOTS=1` renews those.

use std::path::Path;
use std::time::Duration;

use egui_kittest::SnapshotOptions;
use padcheck_files::ConfigFile;
use padcheck_model::*;
use padcheck_ui::{DialogKind, Intent, Launch};
use padcheck_workspace::Workspace;

use crate::window::Window;

/// The demo vehicle's hot fire, the same to the bit on every run.
fn record_hot_fire(path: &Path) {
    let workspace = Workspace::demo(ProtocolKind::LiquidCan).unwrap().to_text().ok();
    let buses = vec![BusSetup {
        source: "demo".into(),
        bitrate: Some(1_000_000),
        data_bitrate: Some(4_000_000),
        ..BusSetup::default()
    }];
    let mut writer =
        padcheck_recording::Writer::create(path, &Setup { origin: Origin::Simulation, buses, workspace }).unwrap();
    let mut vehicle = padcheck_simulator::demo(
        ProtocolKind::LiquidCan,
        [padcheck_simulator::Fault::LowBattery].into_iter().collect(),
        1,
    );
    for step in 0..3200u64 {
        // Undated, so that the computer's time zone does not show.
        let (time, mut frames) = (Timestamp(0) + Duration::from_millis(step * 5), Vec::new());
        let mut requests: Vec<String> = match step {
            40..46 => (3..7).map(|node| format!("02{node}##13C0{}", step - 39)).collect(),
            700 => vec!["023##1320101".into()],
            900 => vec!["023##1320201".into()],
            _ => Vec::new(),
        };
        requests
            .extend((3..7).filter(|_| step % 100 == 20).map(|node| format!("02{node}##128{:02X}000000", step / 100)));
        for frame in requests.iter().map(|text| text.parse().unwrap()) {
            writer
                .write(&Record { time, bus: 0, item: RecordItem::Activity(Activity::Frame(frame, Direction::Sent)) })
                .unwrap();
            vehicle.receive(time, &frame, &mut frames);
        }
        vehicle.tick(time, &mut frames);
        let marker = (step == 900)
            .then(|| RecordItem::Event(Box::new(Event::new(time, Severity::Info, EventKind::Marker, "ignition"))));
        for item in frames
            .into_iter()
            .map(|frame| RecordItem::Activity(Activity::Frame(frame, Direction::Received)))
            .chain(marker)
        {
            writer.write(&Record { time, bus: 0, item }).unwrap();
        }
    }
    writer.finish().unwrap();
}

fn compare(window: &mut Window, name: &str) {
    window.harness.remove_cursor();
    window.settle();
    // Graphics drivers differ a little in how they round the edges of lines.
    window.harness.snapshot_options(name, &SnapshotOptions::new().threshold(2.0).max_failed_pixels(300));
}

#[test]
#[ignore = "needs a graphics driver, such as Mesa's lavapipe; .ci/run installs one and runs it"]
fn the_main_screens_look_as_they_should() {
    let mut window = Window::start(Launch::default());
    window.wait_for("No CAN adapter is plugged in");
    compare(&mut window, "connect");

    let path = window.file("hot-fire.mcap");
    record_hot_fire(&path);
    window.act(Intent::Open { path, protocol: None });
    window.wait_until_loaded();
    window.wait_for("Pin of EngineECU.state");
    window.click("Engine");
    let timeline = window.widget("Timeline").rect().center();
    window.drag(timeline, timeline);
    compare(&mut window, "replay-dark");

    window.click("View");
    window.click("Light");
    ["Sequence", "Frames", "A/B"].into_iter().for_each(|name| window.click(name));
    compare(&mut window, "measuring-light");

    window.click("View");
    window.click("High contrast");
    ["Readouts", "Health", "A/B"].into_iter().for_each(|name| window.click(name));
    compare(&mut window, "readouts-high-contrast");

    window.click("View");
    window.click("Dark");
    window.act(Intent::Show(DialogKind::Field(FieldRef::new("EngineECU", "state"))));
    compare(&mut window, "units-and-limits");
    window.click("Cancel");
    window.click("Export…");
    compare(&mut window, "export");
}
