//! Every keyboard shortcut. The list that the window shows is made from this table.

use eframe::egui::{self, Key, KeyboardShortcut, Modifiers};
use padcheck_station::live::Command;

use crate::intent::{DialogKind, FilePurpose, Intent};
use crate::scene::Scene;

pub struct Shortcut {
    pub keys: KeyboardShortcut,
    pub meaning: &'static str,
    run: fn(&mut Scene<'_>),
    /// Whether it also works while a text box or a button has the keyboard.
    always: bool,
}

/// Ctrl, or Cmd on macOS.
const COMMAND: Modifiers = Modifiers::COMMAND;
const SHIFTED: Modifiers = COMMAND.plus(Modifiers::SHIFT);

const fn chord(modifiers: Modifiers, key: Key, meaning: &'static str, run: fn(&mut Scene<'_>)) -> Shortcut {
    Shortcut { keys: KeyboardShortcut::new(modifiers, key), meaning, run, always: !matches!(key, Key::Z) }
}

const fn plain(key: Key, meaning: &'static str, run: fn(&mut Scene<'_>)) -> Shortcut {
    Shortcut { keys: KeyboardShortcut::new(Modifiers::NONE, key), meaning, run, always: false }
}

fn place(scene: &mut Scene<'_>, which: usize) {
    let time = scene.time.cursor.unwrap_or(scene.time.position());
    scene.time.place(which, time);
}

/// Those with Shift come first, as egui lets a shortcut without it match too. None enables writes.
pub const ALL: &[Shortcut] = &[
    chord(SHIFTED, Key::H, "Stop the heartbeats", |scene| scene.act(Command::Heartbeats(false))),
    chord(SHIFTED, Key::L, "Switch writes off", |scene| scene.act(Command::EnableWrites(false))),
    chord(SHIFTED, Key::O, "Open a workspace", |scene| scene.act(Intent::Choose(FilePurpose::OpenWorkspace))),
    chord(SHIFTED, Key::S, "Save the workspace as", |scene| scene.act(Intent::Choose(FilePurpose::SaveWorkspace))),
    chord(SHIFTED, Key::Z, "Redo a layout change", |scene| scene.act(Intent::RedoLayout)),
    chord(COMMAND, Key::Z, "Undo a layout change", |scene| scene.act(Intent::UndoLayout)),
    chord(COMMAND, Key::S, "Save the workspace", |scene| scene.act(Intent::SaveWorkspace)),
    chord(COMMAND, Key::K, "Connect", |scene| scene.act(Intent::Show(DialogKind::Connect))),
    chord(COMMAND, Key::O, "Open a recording or log", |scene| scene.act(Intent::Choose(FilePurpose::OpenRecording))),
    chord(COMMAND, Key::E, "Export", |scene| scene.act(Intent::Show(DialogKind::Export))),
    chord(COMMAND, Key::F, "Search the fields", |scene| scene.act(Intent::SearchFields)),
    chord(COMMAND, Key::Q, "Quit", |scene| scene.act(Intent::Quit)),
    chord(Modifiers::NONE, Key::F1, "Show the shortcuts", |scene| scene.act(Intent::Show(DialogKind::Shortcuts))),
    Shortcut {
        keys: KeyboardShortcut::new(Modifiers::SHIFT, Key::M),
        meaning: "Set a marker with a note",
        run: |scene| scene.act(Intent::Show(DialogKind::Marker)),
        always: false,
    },
    plain(Key::M, "Set a marker", |scene| scene.act(Intent::Marker)),
    plain(Key::Space, "Pause the plots or the replay, or go on", |scene| scene.time.toggle_running()),
    plain(Key::ArrowLeft, "Earlier", |scene| scene.time.pan(-0.25)),
    plain(Key::ArrowRight, "Later", |scene| scene.time.pan(0.25)),
    plain(Key::ArrowUp, "Zoom in on the time", |scene| scene.time.set_span(scene.time.span() / 2.0)),
    plain(Key::ArrowDown, "Zoom out", |scene| scene.time.set_span(scene.time.span() * 2.0)),
    plain(Key::Home, "Show all of the time", |scene| scene.time.show_everything()),
    plain(Key::A, "Put cursor A at the pointer", |scene| place(scene, 0)),
    plain(Key::B, "Put cursor B at the pointer", |scene| place(scene, 1)),
];

pub fn handle(ctx: &egui::Context, scene: &mut Scene<'_>) {
    let is_free = ctx.memory(|memory| memory.focused().is_none());
    for shortcut in ALL.iter().filter(|shortcut| shortcut.always || is_free) {
        if ctx.input_mut(|input| input.consume_shortcut(&shortcut.keys)) {
            // The key's letter must not land in the text box that it opens.
            ctx.input_mut(|input| input.events.retain(|event| !matches!(event, egui::Event::Text(_))));
            (shortcut.run)(scene);
        }
    }
}

/// The keys for a meaning of the table above, as a menu shows them.
pub fn keys_for(ctx: &egui::Context, meaning: &str) -> String {
    ALL.iter().find(|shortcut| shortcut.meaning == meaning).map(|shortcut| text(ctx, shortcut)).unwrap_or_default()
}

pub fn text(ctx: &egui::Context, shortcut: &Shortcut) -> String {
    shortcut.keys.format(&egui::ModifierNames::NAMES, ctx.os().is_mac())
}
