//! Each pane, on the log of the team's own server and emulator.

use eframe::egui::{Key, Modifiers, vec2};
use padcheck_model::FieldRef;
use padcheck_workspace::Tile;

use crate::window::{Window, data};

pub fn emulator_log() -> Window {
    Window::open(data("liquidcan/ecu-emulator.log"))
}

fn add_pane(window: &mut Window, kind: &str) {
    window.click("+ Add a pane");
    window.click(kind);
}

#[test]
fn both_of_the_teams_logs_plot() {
    for (log, field, value) in [
        ("ecu-emulator", "Engine ECU.accel_x_mps2", "-0.125"),
        ("v1_3-fixed-size", "Fuel ECU (old firmware).fuel_pressure_bar", "31.750"),
    ] {
        let mut window = Window::open(data(&format!("liquidcan/{log}.log")));
        window.click(&format!("{field} = "));
        window.click("A/B");
        assert!(
            window.shows("REPLAY")
                && window.shows(&format!(
                    "{field}: A {value}, B {value}, B-A 0.000, min {value}, max {value}, mean {value}"
                )),
            "{:#?}",
            window.names()
        );
    }
}

#[test]
fn the_tree_is_searched_and_a_field_dragged_into_the_plot_and_undone() {
    let mut window = emulator_log();
    window.fill("Search the fields", "oxid WEIGHT");
    assert!(!window.shows("Engine ECU.abort_code"));
    let from =
        window.widget("Oxidizer tanking and pressurization unit, pad side B.tank_weight_g = -42").rect().center();
    window.drag(from, window.widget("Plot options").rect().center() + vec2(-300.0, 150.0));
    assert!(window.shows("Line of Oxidizer"));
    window.press(Modifiers::COMMAND, Key::Z);
    assert!(!window.shows("Line of Oxidizer"));
    window.press(Modifiers::COMMAND | Modifiers::SHIFT, Key::Z);
    window.right_click("Line of Oxidizer");
    window.click("Remove from the plot");
    assert_eq!(window.panes()[0], Tile::Plot(Default::default()));
}

#[test]
fn the_cursor_and_the_replays_position_show_the_past() {
    let mut window = emulator_log();
    window.fill("Search the fields", "ignition_delay");
    window.click("Engine ECU.ignition_delay_ms = 50000");
    let plot = window.widget("Plot area").rect();
    // It was set after 7.46 s of the log's 14.
    let before_the_write = plot.lerp_inside(vec2(0.49, 0.5));
    window.harness.hover_at(before_the_write);
    window.settle();
    assert!(
        window.shows("Line of Engine ECU.ignition_delay_ms: 350")
            && window.shows("Engine ECU.ignition_delay_ms is 50000"),
        "{:#?}",
        window.names()
    );
    window.harness.drag_at(before_the_write);
    window.harness.drop_at(before_the_write);
    window.settle();
    assert!(window.shows("Engine ECU.ignition_delay_ms is 350"));
    window.click("▶ Play");
    window.wait_for("Engine ECU.ignition_delay_ms is 50000");
}

#[test]
fn units_limits_and_derived_fields_reach_the_readouts() {
    let mut window = emulator_log();
    window.right_click("Engine ECU.battery_voltage_mv");
    window.click("Units and limits…");
    for (name, text) in
        [("Name", "battery"), ("Unit", "V"), ("Slope", "0,001"), ("Decimals", "1"), ("Warning maximum", "16")]
    {
        window.fill(name, text);
    }
    window.click("Apply");
    window.wait_for("warning alarm of Engine ECU.battery, worst 16.4 V");
    window.click("Workspace");
    window.click("Derived fields…");
    window.fill("Name of derived field 1", "power");
    window.fill("Formula 1", "{3.battery} * {3.battery_current_ma} / 1000");
    window.click("Apply");

    add_pane(&mut window, "Readouts");
    window.wait_until_loaded();
    window.click("Engine ECU.battery = ");
    window.fill("Search the fields", "derived");
    window.click("Derived.power = ");
    assert!(
        window.shows("Readout of Engine ECU.battery: ▲ 16.4 V") && window.shows("Readout of Derived.power: -20.525"),
        "{:#?}",
        window.names()
    );
    window.right_click("Readout of Engine ECU.battery");
    window.click("Tare");
    window.wait_for("Readout of Engine ECU.battery: 0.0 V");
}

#[test]
fn a_value_is_pinned_on_the_teams_own_drawing() {
    let mut window = emulator_log();
    let (drawing, junk) = (window.file("Prüfstand.SVG"), window.file("junk.png"));
    std::fs::write(
        &drawing,
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 400 100"><circle cx="50" cy="50" r="40"/></svg>"#,
    )
    .unwrap();
    std::fs::write(&junk, b"\x89PNG and no more").unwrap();
    add_pane(&mut window, "Diagram");
    for (file, outcome) in [(&junk, "junk.png cannot be shown"), (&drawing, "Drag a field here")] {
        window.click("Choose a drawing…");
        window.give_path(file);
        window.wait_for(outcome);
    }
    let target = window.widget("Drawing").rect().lerp_inside(vec2(0.25, 0.6));
    window.drag(window.widget("Engine ECU.abort_code").rect().center(), target);
    assert!(window.shows("Pin of Engine ECU.abort_code: 128"));
    let pins = window
        .panes()
        .into_iter()
        .find_map(|pane| if let Tile::Diagram(diagram) = pane { Some(diagram.pins) } else { None })
        .unwrap();
    assert_eq!((&pins[0].field, pins[0].x, pins[0].y), (&FieldRef::new("Engine ECU", "abort_code"), 0.25, 0.6));
}

#[test]
fn frames_are_explained_filtered_and_grouped() {
    let mut window = emulator_log();
    window.click("Frames");
    window.fill("Filter the frames", "id:3C3 -look");
    window.wait_for("Frame 3C3: Pad lights → Engine ECU: set thrust_trim_pct = -99");
    assert!(!window.shows("heartbeat 1") && !window.shows("look up"));
    window.fill("Filter the frames", "id:03");
    window.click("By identifier");
    assert_eq!(window.names().iter().filter(|name| name.starts_with("Frame 0")).count(), 2);
}

#[test]
fn health_counts_the_frames_and_a_tab_is_split_off_by_a_click() {
    let mut window = emulator_log();
    let lines = std::fs::read_to_string(data("liquidcan/ecu-emulator.log")).unwrap().lines().count();
    window.right_click("Health");
    window.click("Split off to the right");
    assert!(window.shows(&format!("{lines} received, 0 sent")) && window.shows("Search the parameters"));
}

#[test]
fn the_events_are_filtered_and_lead_to_their_moment() {
    let mut window = emulator_log();
    window.fill("Search the events", "telemetry_divider");
    assert!(!window.shows("is registered"));
    window.click("info: Engine ECU.telemetry_divider was set to 200");
    assert!(window.shows("0:07.626") && window.shows("Engine ECU.ignition_delay_ms is 50000"));
    window.click("Previous marker");
    assert!(window.shows("0:00.000") && !window.shows("Pad lights ●"));
}
