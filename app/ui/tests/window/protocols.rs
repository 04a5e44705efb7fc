//! The other protocols, through the same widgets.

use padcheck_model::{ProtocolKind, Value};
use padcheck_ui::{Intent, Launch};

use crate::window::{Window, data};

fn demo(protocol: ProtocolKind) -> Window {
    let mut window = Window::start(Launch::default());
    window.click("Other demos");
    window.click(&format!("{protocol} demo"));
    window.wait_for("● Server");
    window
}

fn choose(window: &mut Window, list: &str, option: &str) {
    window.click(list);
    window.click(option);
}

#[test]
fn a_form_sends_only_what_fits_and_only_with_writes_on() {
    let mut window = demo(ProtocolKind::NovaCan);
    assert!(!window.shows("eartbeats"), "a Nova-CAN host has no heartbeats to stop");
    choose(&mut window, "one-of", "percent");
    window.fill("percent", "35");
    window.click("Start");
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    window.fill("percent", "128");
    assert!(window.shows("\"128\" is not a whole number from 0 to 127"));
    window.click("Start");
    assert!(window.live().runs.is_empty());

    window.fill("percent", "35");
    window.click("Start");
    window.wait_for("valve: Send move: done: sent");
    window.wait_until("the valve has moved", |window| window.value("valve", "state.percent") == Some(Value::U8(35)));
    assert_eq!(window.look(|situation| situation.buses[0].health.sent), 1);
    window.harness.check_accessibility();
}

#[test]
fn a_firmware_update_takes_a_file_and_asks_again() {
    let mut window = demo(ProtocolKind::DroneCan);
    window.wait_until("the nodes are named", |window| window.value("pumps", "rpm_limit").is_some());
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    choose(&mut window, "Node or bus", "pumps");
    choose(&mut window, "Action", "Update firmware");
    let image = window.file("image.bin");
    std::fs::write(&image, [1; 600]).unwrap();
    window.click("Choose the image");
    window.give_path(&image);
    window.click("Start…");
    assert!(window.shows("pumps: Update firmware") && window.live().runs.is_empty());
    window.click("Do it");
    window.wait_for("the node has read all 600 bytes");
    window.wait_for("commit 00000258");
}

#[test]
fn a_log_is_decoded_by_the_suggested_protocol_and_the_chosen_definitions() {
    let mut window = Window::open(data("nova-can/nova-can.log"));
    window.wait_for("The traffic looks like Nova-CAN, not LiquidCAN");
    window.click("Change the protocol…");
    window.click("Add a folder…");
    window.give_path(&data("nova-can"));
    window.click("Decode");
    window.wait_for("ox_valve.state.position = ");
    assert!(!window.shows("The traffic looks like"));
}

#[test]
fn the_connect_dialog_sets_each_bus_up_for_its_protocol() {
    let mut window = Window::start(Launch::default());
    window.wait_for("No CAN adapter is plugged in");
    window.click("Another port");
    let port = format!("slcan:{}", window.file("no adapter").display());
    window.fill("Source", &port);
    window.click("Use it");
    choose(&mut window, "Protocol", "CANaerospace");
    let table = window.file("table.yaml");
    std::fs::write(&table, "version: 1\nidentifiers:\n  - {id: 1500, nmae: p}\n").unwrap();
    window.click("Add a file…");
    window.give_path(&table);
    window.click("Connect as the server");
    window.wait_for("line 3: there is no key \"nmae\"");
    let bus = &window.harness.state().workspace().connection.buses[0];
    assert_eq!(
        (bus.protocol, bus.data_bitrate, &bus.definitions[..]),
        (ProtocolKind::CanAerospace, None, &[table][..])
    );
}

#[test]
fn units_and_states_come_from_the_definitions() {
    let mut window = Window::start(Launch::default());
    window.act(Intent::RunDemo(ProtocolKind::Dbc));
    window.wait_until("a state is shown by its name", |window| {
        window.names().iter().any(|name| name.starts_with("Stand.Feed.Phase = ") && name.ends_with("ING"))
    });
    assert!(
        window.names().iter().any(|name| name.starts_with("Stand.Feed.TankTemperature = ") && name.ends_with("°C"))
    );
}
