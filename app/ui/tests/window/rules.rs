//! Rules that are not in force, alarms that reach a person, a GO that is withdrawn, and files that change on disk.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use eframe::egui::{Key, Modifiers};
use padcheck_model::{FieldRef, ProtocolKind, Value};
use padcheck_station::live::Command;
use padcheck_ui::{Alerts, DialogKind, FilePurpose, Intent, Launch, Urgency};

use crate::window::Window;

/// Serving the demo vehicle, under `team.ron`.
fn under(workspace: &str, alerts: Alerts) -> Window {
    let home = tempfile::tempdir().unwrap();
    std::fs::write(home.path().join("team.ron"), format!("(\n    version: 1,\n{workspace}\n)\n")).unwrap();
    let launch = Launch { workspace: Some(home.path().join("team.ron")), ..Launch::default() };
    let mut window = Window::start_with(home, launch, alerts);
    window.act(Intent::RunDemo(ProtocolKind::LiquidCan));
    window.wait_until("every parameter is read", |window| window.value("PowerUnit", "cutoff_mv").is_some());
    window
}

#[test]
fn a_broken_guard_is_counted_blocks_a_write_and_is_mended_by_one_click() {
    let mut window = under(r#"guards: {("EngineECU", "ignitor_ms"): (bounds: (max: 900))}"#, Alerts::default());
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    window.fill("New value of EngineECU.igniter_ms", "950");
    window.click("Set EngineECU.igniter_ms");
    assert!(
        window.shows("This write is blocked, as the guard of EngineECU.ignitor_ms is broken")
            && window.live().writes.is_empty()
    );
    window.click("Send it unguarded");
    window.wait_until("it is written", |window| window.value("EngineECU", "igniter_ms") == Some(Value::U16(950)));

    window.click("■ 1 rule not in force");
    window.click("Use EngineECU.igniter_ms");
    assert!(window.shows("Every rule of the workspace is in force") && !window.shows("1 rule not in force"));
    assert!(window.harness.state().workspace().guards.contains_key(&FieldRef::new("EngineECU", "igniter_ms")));
}

#[test]
fn an_alarm_sounds_and_asks_for_attention_while_nothing_is_drawn() {
    let calls: Arc<Mutex<Vec<(&str, Urgency)>>> = Arc::default();
    let note = |what: &'static str| {
        let calls = calls.clone();
        move |urgency| calls.lock().unwrap().push((what, urgency))
    };
    let (sound, attention) = (note("sound"), note("attention"));
    let alerts = Alerts {
        sound: Arc::new(move |urgency| Err((sound(urgency), "there is no loudspeaker".into()).1)),
        attention: Arc::new(attention),
    };
    let mut window = under("", alerts);
    // No picture is drawn while this waits.
    let next = |number: usize| {
        calls.lock().unwrap().clear();
        assert!(
            (0..600).any(|_| (std::thread::sleep(Duration::from_millis(100)), calls.lock().unwrap().len() >= number).1)
        );
        std::mem::take(&mut *calls.lock().unwrap())
    };
    assert_eq!(*calls.lock().unwrap(), []);
    let mut workspace = window.harness.state().workspace().clone();
    workspace.limits.entry(FieldRef::new("FuelECU", "p_tank")).or_default().critical.max = Some(1.0);
    window.harness.state_mut().apply(Intent::EditWorkspace(Box::new(workspace)));
    assert_eq!(next(4), [("attention", Urgency::Alarm), ("sound", Urgency::Alarm)].repeat(2));

    window.settle();
    window.click("1 more");
    assert!(window.shows("Alarms make no sound, as there is no loudspeaker"));
    window.act(Intent::Mute(true));
    assert!(window.shows("▲ Muted"));
    assert_eq!(next(2), [("attention", Urgency::Alarm); 2]);

    window.act(Command::Acknowledge(FieldRef::new("FuelECU", "p_tank")));
    window.wait_until("it is acknowledged", |window| window.look(|situation| situation.alarms[0].acknowledged));
    std::thread::sleep(Duration::from_millis(300));
    calls.lock().unwrap().clear();
    std::thread::sleep(Duration::from_millis(3500));
    assert_eq!(*calls.lock().unwrap(), []);
}

#[test]
fn a_go_shows_its_age_and_is_withdrawn() {
    let mut window = under("layout: Column([(1.0, Checkout), (1.0, Parameters)])", Alerts::default());
    let list = r#"(version: 1, name: "Safe", steps: [Parameters(name: "Igniter", values: {("EngineECU", "igniter_ms"): 800})])"#;
    std::fs::write(window.file("list.ron"), list).unwrap();
    window.act(Intent::Chosen(FilePurpose::OpenChecklist, window.file("list.ron")));
    window.click("Checkout: Run");
    window.wait_for("1 of 39 fields judged · given 1 s ago");
    window.click("○ WRITES OFF");
    window.wait_for("● WRITES ON");
    window.fill("New value of EngineECU.igniter_ms", "900");
    window.click("Set EngineECU.igniter_ms");
    window.wait_for("NO-GO, withdrawn (SIMULATION)");
    assert!(window.shows("EngineECU.igniter_ms value: passed, but later 900 (expected 800)"));
}

#[test]
fn a_workspace_that_changed_on_disk_is_not_overwritten_unasked_and_keeps_its_comments() {
    let mut window = under(
        "    // From the burst test.\n    limits: {(\"FuelECU\", \"p_tank\"): (critical: (max: 50))},",
        Alerts::default(),
    );
    let (path, read) =
        (window.file("team.ron"), |window: &Window| std::fs::read_to_string(window.file("team.ron")).unwrap());
    let pulled = read(&window).replace("max: 50", "max: 45");
    std::fs::write(&path, &pulled).unwrap();
    window.wait_for("team.ron has changed on disk");
    window.press(Modifiers::COMMAND, Key::S);
    assert!(window.shows("Overwrite the changes on disk?") && read(&window) == pulled);
    window.click("Cancel");
    window.click("Open it again");
    window.act(Intent::Tare(FieldRef::new("EngineECU", "thrust")));
    window.press(Modifiers::COMMAND, Key::S);
    let saved = read(&window);
    assert!(
        saved.contains("    // From the burst test.\n    limits: {")
            && saved.contains("max: 45.0")
            && saved.contains("tare"),
        "{saved}"
    );

    // Changes that were left unsaved at the last start are just as old.
    window.act(Intent::Tare(FieldRef::new("EngineECU", "p_chamber")));
    let home = window.quit();
    std::fs::write(&path, &pulled).unwrap();
    let mut window = Window::start_in(home, Launch::default());
    window.act(Intent::SaveWorkspace);
    assert!(window.shows("Overwrite the changes on disk?") && read(&window) == pulled);
}

#[test]
fn edits_to_a_borrowed_workspace_are_not_dropped_unasked() {
    let mut window = Window::demo();
    window.act(Intent::Show(DialogKind::Field(FieldRef::new("EngineECU", "p_chamber"))));
    window.settle();
    window.click("Add limits that depend on…");
    window.click("EngineECU");
    window.click("state");
    window.fill("States of condition 1", "IDLE; SAFE");
    window.fill("Critical under condition 1 maximum", "0,5");
    window.click("Apply");
    window.wait_for("outside its critical band of at most 0.5 bar while EngineECU.state is IDLE or SAFE");
    for intent in [Intent::UseOwnWorkspace, Intent::NewWorkspace, Intent::RunDemo(ProtocolKind::Dbc), Intent::Quit] {
        window.act(intent);
        assert!(window.shows("Demo workspace (changed) has changes that are not saved."));
        window.click("Cancel");
    }
    assert_eq!(window.harness.state().workspace().limits[&FieldRef::new("EngineECU", "p_chamber")].cases.len(), 1);
}
