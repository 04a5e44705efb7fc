//! A connection to the demo vehicle, and the safety rules that are the window's to keep.

use std::time::Duration;

use eframe::egui::{Key, Modifiers, ViewportCommand, ViewportEvent, ViewportId};
use padcheck_model::{EventKind, FieldRef, Value};
use padcheck_station::situation::Role;
use padcheck_ui::{DialogKind, Intent, Launch};
use padcheck_workspace::Tile;

use crate::window::Window;

fn sent(window: &Window) -> u64 {
    window.look(|situation| situation.buses[0].health.sent)
}

#[test]
fn connect_plot_a_field_and_set_a_parameter() {
    let mut window = Window::start(Launch::default());
    window.wait_for("No CAN adapter is plugged in");
    assert!(window.look(|situation| situation.live.is_none()), "starting connects nothing");
    window.click("Run the demo");
    window.wait_for("● Server");
    assert!(window.shows("SIMULATION"));

    window.click("FuelECU.p_line = ");
    assert!(
        matches!(&window.panes()[0], Tile::Plot(plot) if plot.fields.contains(&FieldRef::new("FuelECU", "p_line")))
    );
    window.wait_for("Line of FuelECU.p_line: 3");

    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    window.fill("New value of EngineECU.igniter_ms", "0x384");
    assert!(window.shows("Will send the raw u16 900"));
    window.click("Set EngineECU.igniter_ms");
    window.wait_for("EngineECU.igniter_ms is 900 ms");
    window.wait_for("Set EngineECU.igniter_ms to 900 ms: confirmed");
    window.harness.check_accessibility();
}

#[test]
fn nothing_is_written_while_typing_with_writes_off_or_if_it_does_not_fit() {
    let (mut window, editor) = (Window::demo(), "New value of EngineECU.igniter_ms");
    window.fill(editor, "900");
    window.press(Modifiers::NONE, Key::Enter);
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    window.fill(editor, "901");
    window.click("Search the fields");
    for (text, complaint) in [("70000", "does not fit in u16"), ("1,5", "not written as a whole number")] {
        window.fill(editor, text);
        window.press(Modifiers::NONE, Key::Enter);
        assert!(window.shows(complaint));
    }
    window.fill("New value of EngineECU.burn_time", "99");
    window.press(Modifiers::NONE, Key::Enter);
    assert!(window.shows("outside its bounds"));

    window.fill("New value of EngineECU.burn_time", "2,5");
    assert!(window.shows("Will send the raw u32 2500"));
    window.press(Modifiers::NONE, Key::Enter);
    window.wait_for("EngineECU.burn_time is 2.5 s");
    assert_eq!(window.live().writes.len(), 1);

    window.click("EngineECU.burn_time was 6 s");
    assert!(window.shows("Will send the raw u32 6000"));
    assert_eq!(window.live().writes.len(), 1);
}

#[test]
fn a_hazardous_write_needs_a_second_click_and_its_question_ends_with_the_write_switch() {
    let mut window = Window::writing();
    let ask = |window: &mut Window| {
        window.click("Choose true for EngineECU.armed");
        window.click("Set EngineECU.armed");
        window.press(Modifiers::NONE, Key::Enter);
        assert!(window.shows("This parameter is marked as hazardous"));
    };
    ask(&mut window);
    window.click("● WRITES ON");
    window.wait_until("the question is gone", |window| !window.shows("Send it"));
    assert!(window.live().writes.is_empty());
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    ask(&mut window);
    window.click("Send it");
    window.wait_for("EngineECU.state = ARMED");
}

#[test]
fn a_locked_parameter_refuses_until_it_is_unlocked() {
    let mut window = Window::writing();
    window.fill("Search the parameters", "abort");
    window.fill("New value of EngineECU.abort_pressure", "25");
    window.click("Set EngineECU.abort_pressure");
    window.wait_for("refused: the parameter is locked");
    window.click("Lock of EngineECU.abort_pressure: locked");
    window.click("Unlock");
    window.wait_for("Lock of EngineECU.abort_pressure: open");
    assert_eq!(window.value("EngineECU", "abort_pressure"), Some(Value::F32(28.0)));
}

#[test]
fn heartbeats_go_on_while_the_window_hangs_and_stop_in_one_click_under_a_dialog() {
    let mut window = Window::demo();
    window.act(Intent::Show(DialogKind::Settings));
    let situation = window.harness.state().situation();
    {
        // Longer than the demo vehicle's watchdog.
        let _hanging_window = situation.read();
        std::thread::sleep(Duration::from_millis(3000));
    }
    let before = sent(&window);
    window.wait_until("the situation has caught up", |window| sent(window) >= before + 8);
    assert!(window.look(|situation| situation.events.since(0).all(|event| !event.text.contains("safe state"))));
    window.click("■ Stop heartbeats");
    window.wait_for("EngineECU.state = SAFE");
    window.click("Resume the heartbeats");
    window.wait_for("EngineECU.state = IDLE");
}

#[test]
fn a_server_asks_before_it_quits_or_disconnects_and_then_looks_stale() {
    let mut window = Window::demo();
    window.harness.input_mut().viewports.entry(ViewportId::ROOT).or_default().events.push(ViewportEvent::Close);
    window.harness.step();
    assert!(
        window.harness.output().viewport_output[&ViewportId::ROOT].commands.contains(&ViewportCommand::CancelClose)
    );
    window.settle();
    window.click("Cancel");
    window.click("Disconnect");
    assert!(window.shows("the nodes will go to their safe state") && window.live().role == Role::Server);
    window.click("Stop serving and disconnect");
    window.wait_for("○ Not connected");
    assert!(window.shows("FuelECU.p_tank = stale") && window.shows("EngineECU.igniter_ms is stale 800 ms"));
    window.wait_for("Pin of FuelECU.p_tank");
    window.harness.run();
}

#[test]
fn faults_show_in_words_and_an_alarm_leads_to_its_moment() {
    let mut window = Window::writing();
    window.click("Faults");
    window.click("The battery is low");
    window.press(Modifiers::NONE, Key::Escape);
    window.wait_for("warning alarm of PowerUnit.battery");
    window.click("warning alarm of PowerUnit.battery");
    assert!(window.shows("Line of PowerUnit.battery: ▲") && window.shows("▶ Follow live"));
    window.click("Acknowledge PowerUnit.battery");
    window.wait_until("it is acknowledged", |window| {
        window.look(|situation| situation.alarms.iter().all(|alarm| alarm.acknowledged))
    });

    window.click("Faults");
    window.click("Another server is on the bus");
    window.press(Modifiers::NONE, Key::Escape);
    window.wait_for("ALARM at");
    assert!(window.shows("○ WRITES OFF"));
    window.click("Acknowledge");
    assert!(window.shows("Another server is on the bus. Writes are off") && !window.shows("ALARM at"));
}

#[test]
fn record_with_markers_export_meanwhile_and_replay() {
    let mut window = Window::demo();
    let (recording, table) = (window.file("run.mcap"), window.file("run.csv"));
    window.click("File");
    window.click("Record to…");
    window.give_path(&recording);
    window.wait_for("● REC");
    window.press(Modifiers::NONE, Key::M);
    window.press(Modifiers::SHIFT, Key::M);
    window.fill("Note", "ignition");
    window.press(Modifiers::NONE, Key::Enter);
    window.wait_for("Marker ignition");
    let size = window.live().recording.unwrap().size;
    window.wait_until("it is on the disk", |window| window.live().recording.unwrap().size > size + 8000);

    window.click("Export…");
    window.click("Export to…");
    window.give_path(&table);
    window.wait_for("● Exported");
    let text = std::fs::read_to_string(&table).unwrap();
    assert!(text.lines().next().unwrap().contains("OxECU.p_tank [bar]") && text.contains("ignition"));
    window.click("Done");

    window.act(Intent::Open { path: recording, protocol: None });
    window.click("Stop serving and disconnect");
    window.wait_until_loaded();
    window.wait_for("Line of OxECU.p_tank: 3");
    assert!(window.shows("REPLAY OF A SIMULATION") && !window.shows("WRITES"));
    assert_eq!(
        window.look(|situation| situation.events.since(0).filter(|event| event.kind == EventKind::Marker).count()),
        2
    );
}

#[test]
fn a_parameter_set_is_previewed_before_it_is_applied() {
    let mut window = Window::writing();
    let file = window.file("set.ron");
    window.click("Sets…");
    window.click("Save all values to a file…");
    window.give_path(&file);
    let saved = std::fs::read_to_string(&file).unwrap();
    std::fs::write(
        &file,
        saved.replace("\"igniter_ms\"): 800", "\"igniter_ms\"): 750").replace("\"armed\"): false", "\"armed\"): true"),
    )
    .unwrap();
    window.click("Sets…");
    window.click("Compare with a file");
    window.give_path(&file);
    window.click("Write 2 differences and verify");
    assert!(window.shows("750 ms") && window.live().writes.is_empty(), "the hazardous one is not confirmed");
    window.click("▲ I confirm the writes to 1 hazardous parameter");
    window.click("Write 2 differences and verify");
    window.wait_for("The vehicle has the values of this set");
    assert_eq!(window.value("EngineECU", "igniter_ms"), Some(Value::U16(750)));
}

#[test]
fn a_raw_frame_is_sent_only_behind_the_write_switch() {
    let mut window = Window::demo();
    window.click("Frames");
    window.fill("Frame to send", "026##1320207");
    assert!(window.shows("server → PowerUnit: set fan_percent = 7"));
    window.click("Send once");
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    assert_eq!(window.value("PowerUnit", "fan_percent"), Some(Value::U8(40)));
    window.click("Send once");
    window.wait_until("the fan has changed", |window| window.value("PowerUnit", "fan_percent") == Some(Value::U8(7)));
}

#[test]
fn an_adapter_that_cannot_be_opened_brings_the_dialog_back_with_the_cause() {
    let mut window = Window::start(Launch::default());
    window.wait_for("Another port");
    window.click("Another port");
    window.fill("Source", &format!("slcan:{}", window.file("no-such-port").display()));
    window.click("Use it");
    window.click("Connect as the server");
    window.wait_until("it has failed", |window| matches!(window.live().role, Role::Failed(_)));
    window.wait_until("the cause is shown", |window| {
        window.names().iter().any(|name| name.starts_with("■ ") && name.contains("no-such-port"))
    });
    assert!(window.live().recording.is_none() && window.shows("Connect as the server"));
}
