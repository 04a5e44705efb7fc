//! The checkout pane. Its lists leave room for a slow machine.

use std::time::{Duration, Instant};

use eframe::egui::{Key, Modifiers};
use egui_kittest::kittest::NodeT;
use padcheck_model::{ProtocolKind, Value};
use padcheck_ui::Intent;

use crate::window::{Window, data};

const FAN: &str = r#"Set(name: "Fan", parameter: ("PowerUnit", "fan"), to: 60)"#;
const CLEAR: &str = r#"Confirm(name: "Clear", ask: "Is the pad clear?")"#;
const START: &str = "Start, and make these writes";

fn run(mut window: Window, steps: &str, cleanup: &str) -> Window {
    let path = window.file("list.ron");
    std::fs::write(&path, format!("(version: 1, name: \"Test\", steps: [{steps}], cleanup: [{cleanup}])")).unwrap();
    window.click("Checkout");
    assert!(window.shows("Demo vehicle, before a static fire"), "the demo brings its own list");
    window.click("Checkout: Open…");
    window.give_path(&path);
    window.click("Checkout: Run");
    window
}

fn is_enabled(window: &Window, name: &str) -> bool {
    !window.widget(name).accesskit_node().is_disabled()
}

#[test]
fn preview_answer_repeat_waive_and_save_the_report() {
    let steps = format!(
        r#"Set(name: "Disarm", parameter: ("EngineECU", "armed"), to: false),
        Enter(name: "Gauge", ask: "Read the gauge", unit: "bar", range: (min: 250, max: 300)), {CLEAR}"#
    );
    let mut window = run(Window::demo(), &steps, "");
    window.wait_for("HAZARDOUS: Set EngineECU.armed to false");
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    assert!(!is_enabled(&window, START));
    window.click("I confirm the hazardous writes");
    window.click(START);

    for reading in ["28", "240,5"] {
        window.wait_for("Enter the reading");
        window.fill("Reading", reading);
        window.press(Modifiers::NONE, Key::Enter);
        window.wait_for("NO-GO (SIMULATION)");
        if reading == "28" {
            window.click("Repeat this step");
        }
    }
    assert!(window.shows("240.5 bar (expected 250 to 300 bar)") && !is_enabled(&window, "Waive"));
    window.harness.check_accessibility();
    window.fill("Reason for the waiver", "A short burn");
    window.click("Waive");
    window.wait_for("Is the pad clear?");
    window.wait_until("it can be answered", |window| is_enabled(window, "Yes"));
    window.click("Yes");
    window.wait_for("GO with 1 waiver (SIMULATION)");

    window.fill("Operator", "Pad crew");
    window.click("Checkout: Save report…");
    window.give_path(&window.file("report.html"));
    let html = std::fs::read_to_string(window.file("report.html")).unwrap();
    for words in
        ["<h1>GO with 1 waiver", "Gauge: A short burn", "Earlier attempt: FAIL; Read the gauge: 28 bar", "Pad crew"]
    {
        assert!(html.contains(words), "{words}");
    }
}

#[test]
fn a_paused_run_is_aborted_and_cleans_up_while_nothing_is_painted() {
    let mut window = run(Window::writing(), CLEAR, FAN);
    window.wait_for(START);
    window.click("Checkout: Pause");
    window.click(START);
    window.wait_for("Paused (SIMULATION)");
    window.widget("Checkout: Abort").click();
    window.harness.step();
    let started = Instant::now();
    while window.value("PowerUnit", "fan_percent") != Some(Value::U8(60)) {
        assert!(started.elapsed() < Duration::from_secs(60));
        std::thread::sleep(Duration::from_millis(20));
    }
    window.wait_for("NO-GO, aborted (SIMULATION)");
}

#[test]
fn what_a_disconnect_leaves_changed_is_told_and_outlasts_the_connection() {
    let mut window =
        run(Window::writing(), &format!("{FAN}, {CLEAR}"), &FAN.replace("60", "40").replace("Fan", "Back"));
    window.wait_for(START);
    window.click(START);
    window.wait_for("Is the pad clear?");
    window.act(Intent::RunDemo(ProtocolKind::LiquidCan));
    assert!(window.shows("could put nothing back"));
    window.click("Stop serving and disconnect");
    window.wait_for("Left changed by the checkout: PowerUnit.fan is 60 %; it was 40 %");
    window.wait_for("● Server");
    window.click("Checkout");
    assert!(window.shows("from an earlier connection") && window.shows("Left changed: PowerUnit.fan"));
}

#[test]
fn a_draft_of_a_log_is_saved_and_run() {
    let mut window = Window::open(data("liquidcan/ecu-emulator.log"));
    window.click("Checkout");
    window.click("Checkout: Draft");
    window.wait_for("Drafted 60 steps");
    window.click("Save the draft…");
    window.give_path(&window.file("draft.ron"));
    window.click("Checkout: Run");
    window.wait_for("GO (REPLAY)");
    assert!(window.shows("60 passed ·"), "{:#?}", window.names());
}
