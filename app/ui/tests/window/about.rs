use eframe::egui::OutputCommand;

use crate::window::Window;

#[test]
fn the_about_box_copies_the_facts_of_the_program_and_the_bus() {
    let mut window = Window::demo();
    window.click("View");
    window.click("About Padcheck");
    window.widget("Copy for a bug report").click();
    window.harness.step();
    let commands = &window.harness.output().platform_output.commands;
    let [OutputCommand::CopyText(facts)] = commands.as_slice() else { panic!("{commands:?}") };
    let settings = format!("Settings: {}", window.home.path().display());
    for fact in ["Padcheck under test\n", &settings, "Crash logs: ", "Bus 1: demo, "] {
        assert!(facts.contains(fact), "no {fact:?} in {facts}");
    }
}
