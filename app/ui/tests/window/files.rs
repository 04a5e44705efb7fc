//! Workspaces, settings, and files that are not what they should be.

use eframe::egui::{Key, Modifiers};
use padcheck_ui::{FilePurpose, Intent, Launch, Start};
use padcheck_workspace::Workspace;

use crate::panes::emulator_log;
use crate::window::{Window, data};

#[test]
fn a_workspace_is_saved_and_restored_and_its_fields_wait_for_their_nodes() {
    let mut window = emulator_log();
    window.click("Engine ECU.armed = ");
    window.press(Modifiers::COMMAND, Key::S);
    window.give_path(&window.file("team"));
    assert_eq!(&Workspace::load(&window.file("team.ron")).unwrap(), window.harness.state().workspace());
    window.click("Engine ECU.abort_code = ");

    let mut window = Window::start_in(window.quit(), Launch::default());
    assert!(window.shows("Line of Engine ECU.armed: –") && window.shows("Line of Engine ECU.abort_code: –"));
    window.click("ecu-emulator.log");
    window.wait_for("Line of Engine ECU.armed: true");
    window.act(Intent::NewWorkspace);
    assert!(window.shows("team.ron (changed) has changes that are not saved"));
}

#[test]
fn opening_a_workspace_connects_nothing() {
    let window = Window::start(Launch { workspace: Some(data("formats/workspace-1.ron")), ..Launch::default() });
    assert!(window.shows("Line of Engine ECU.Schub") && window.shows("Connect as a monitor"));
    assert!(window.look(|situation| situation.live.is_none()));
}

#[test]
fn damaged_files_do_not_stop_the_start_and_are_kept() {
    let home = tempfile::tempdir().unwrap();
    for name in ["settings.ron", "last-workspace.ron", "team.ron"] {
        std::fs::write(home.path().join(name), "(version: 1,\n\0\u{1}").unwrap();
    }
    let start =
        Start::Connect { connection: padcheck_workspace::Connection::demo(Default::default()), take_over: false };
    let launch = Launch { workspace: Some(home.path().join("team.ron")), start, ..Launch::default() };
    let window = Window::start_in(home, launch);
    assert!(window.shows("team.ron") && window.shows("Run the demo"));
    assert!(
        window.look(|situation| situation.live.is_none()),
        "without its bounds and limits, it does not connect by itself"
    );
    let home = window.quit();
    for name in ["settings-damaged.ron", "last-workspace-damaged.ron", "team.ron"] {
        assert_eq!(std::fs::read_to_string(home.path().join(name)).unwrap(), "(version: 1,\n\0\u{1}");
    }
}

#[test]
fn a_file_that_is_no_log_says_so() {
    let window = Window::open(data("formats/mapping.toml"));
    assert!(window.shows("is neither a recording nor a log"));
}

#[test]
fn a_dropped_mapping_renames_fields_and_an_existing_file_is_replaced_only_when_asked() {
    #[derive(Debug)]
    struct Dropped(std::path::PathBuf);
    impl eframe::egui::DroppedFile for Dropped {
        fn path(&self) -> &std::path::Path {
            &self.0
        }
        fn bytes(&self) -> Result<Vec<u8>, String> {
            Err("not needed".into())
        }
    }
    let mut window = Window::start(Launch::default());
    for file in ["liquidcan/ecu-emulator.log", "formats/mapping.toml"] {
        window.harness.input_mut().dropped_files.push(std::sync::Arc::new(Dropped(data(file))));
        window.settle();
    }
    window.wait_for("Engine ECU.ignition_delay is 50 s");

    let path = window.file("values.ron");
    std::fs::write(&path, "(version: 1, parameters: {})").unwrap();
    window.act(Intent::Chosen(FilePurpose::SaveParameters, path.clone()));
    assert!(!std::fs::read_to_string(&path).unwrap().contains("Pad lights"));
    window.click("Replace it");
    assert!(std::fs::read_to_string(&path).unwrap().contains("(\"Pad lights\", \"lamp_trim\"): 17"));
}

#[test]
fn a_paused_replay_asks_for_no_repainting() {
    let mut window = emulator_log();
    window.click("Engine ECU.armed = ");
    window.harness.remove_cursor();
    window.harness.run();
    let delay = window.harness.output().viewport_output[&eframe::egui::ViewportId::ROOT].repaint_delay;
    assert!(delay > std::time::Duration::from_secs(1), "{delay:?}");
}
