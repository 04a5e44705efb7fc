use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use eframe::egui::{self, Key, Modifiers};
use egui_kittest::kittest::{NodeT, Queryable};
use egui_kittest::{Harness, Node};
use padcheck_model::{FieldRef, ProtocolKind, Value};
use padcheck_station::situation::{LiveState, Situation};
use padcheck_ui::{App, Intent, Launch, Start, Surroundings};
use padcheck_workspace::Tile;
use tempfile::TempDir;

const PATIENCE: Duration = Duration::from_secs(60);

pub struct Window {
    pub harness: Harness<'static, App>,
    pub home: TempDir,
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/data").join(name)
}

impl Window {
    pub fn start(launch: Launch) -> Self {
        Self::start_in(tempfile::tempdir().unwrap(), launch)
    }

    pub fn start_in(home: TempDir, launch: Launch) -> Self {
        Self::start_with(home, launch, Default::default())
    }

    pub fn start_with(home: TempDir, launch: Launch, alerts: padcheck_ui::Alerts) -> Self {
        let surroundings = Surroundings {
            settings_folder: home.path().into(),
            native_dialogs: false,
            alerts,
            list_adapters: Vec::new,
            facts: "Padcheck under test".into(),
        };
        let builder = Harness::builder()
            .with_size([1366.0, 768.0])
            .with_step_dt(0.05)
            .with_max_steps(100)
            .with_render_cursor(false);
        let mut window =
            Self { harness: builder.build_eframe(|creation| App::new(&creation.egui_ctx, launch, surroundings)), home };
        window.settle();
        window
    }

    /// Serving the demo vehicle, with its parameters read.
    pub fn demo() -> Self {
        let mut window = Self::start(Launch::default());
        window.act(Intent::RunDemo(ProtocolKind::LiquidCan));
        window.wait_for("EngineECU.igniter_ms is 800 ms");
        window.wait_until("every parameter is read", |window| window.value("PowerUnit", "cutoff_mv").is_some());
        window
    }

    pub fn writing() -> Self {
        let mut window = Self::demo();
        window.click("○ WRITES OFF");
        window.wait_for("● WRITES ON");
        window
    }

    pub fn open(path: PathBuf) -> Self {
        let mut window = Self::start(Launch { start: Start::Open { path, protocol: None }, ..Launch::default() });
        window.wait_until_loaded();
        window
    }

    pub fn wait_until_loaded(&mut self) {
        self.wait_until("the file is loaded", |window| {
            window.look(|situation| situation.file.as_ref().is_some_and(|file| file.loaded))
        });
    }

    /// Ends the program, and keeps its folder.
    pub fn quit(mut self) -> TempDir {
        eframe::App::on_exit(self.harness.state_mut(), None);
        self.home
    }

    pub fn file(&self, name: &str) -> PathBuf {
        self.home.path().join(name)
    }

    pub fn settle(&mut self) {
        self.harness.run_steps(3);
    }

    pub fn act(&mut self, intent: impl Into<Intent>) {
        self.harness.state_mut().apply(intent.into());
        self.settle();
    }

    pub fn look<T>(&self, look: impl FnOnce(&Situation) -> T) -> T {
        look(&self.harness.state().situation().read())
    }

    pub fn live(&self) -> LiveState {
        self.look(|situation| situation.live.clone().unwrap())
    }

    pub fn value(&self, node: &str, field: &str) -> Option<Value> {
        self.look(|situation| {
            let (node, field) = situation.vehicle.find(&FieldRef::new(node, field))?;
            Some(situation.vehicle.reading(node, field, situation.now)?.value)
        })
    }

    /// Every pane of the workspace, in order.
    pub fn panes(&self) -> Vec<Tile> {
        let mut panes = Vec::new();
        self.harness.state().workspace().layout.clone().visit(&mut |tile| {
            panes.extend((!matches!(tile, Tile::Row(_) | Tile::Column(_) | Tile::Tabs(_))).then(|| tile.clone()));
        });
        panes
    }

    fn name_of(node: &Node<'_>) -> String {
        let node = node.accesskit_node();
        if node.role() == egui::accesskit::Role::Label { node.value() } else { node.label() }.unwrap_or_default()
    }

    pub fn names(&self) -> Vec<String> {
        self.harness.query_all_by(|_| true).map(|node| Self::name_of(&node)).filter(|name| !name.is_empty()).collect()
    }

    pub fn shows(&self, words: &str) -> bool {
        self.names().iter().any(|name| name.contains(words))
    }

    /// The topmost widget with this very name, or else with a name that starts so.
    #[track_caller]
    pub fn widget(&self, name: &str) -> Node<'_> {
        let widgets = || {
            self.harness.query_all_by(|node| {
                !matches!(node.role(), egui::accesskit::Role::Label | egui::accesskit::Role::Window)
            })
        };
        let found = widgets().rfind(|node| Self::name_of(node) == name);
        found
            .or_else(|| widgets().rfind(|node| Self::name_of(node).starts_with(name)))
            .unwrap_or_else(|| panic!("no {name:?} in {:#?}", self.names()))
    }

    #[track_caller]
    pub fn click(&mut self, name: &str) {
        self.widget(name).click();
        self.settle();
    }

    #[track_caller]
    pub fn right_click(&mut self, name: &str) {
        self.widget(name).click_secondary();
        self.settle();
    }

    /// Replaces the text of a text box.
    #[track_caller]
    pub fn fill(&mut self, name: &str, text: &str) {
        self.click(name);
        self.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.harness.event(egui::Event::Text(text.into()));
        self.settle();
    }

    pub fn press(&mut self, modifiers: Modifiers, key: Key) {
        self.harness.key_press_modifiers(modifiers, key);
        self.settle();
    }

    pub fn drag(&mut self, from: egui::Pos2, to: egui::Pos2) {
        self.harness.hover_at(from);
        self.harness.drag_at(from);
        self.harness.hover_at(from.lerp(to, 0.5));
        self.harness.hover_at(to);
        self.settle();
        self.harness.drop_at(to);
        self.settle();
    }

    /// Answers the dialog that asks for a path.
    pub fn give_path(&mut self, path: &Path) {
        self.fill("Path", path.to_str().unwrap());
        self.press(Modifiers::NONE, Key::Enter);
    }

    #[track_caller]
    pub fn wait_until(&mut self, what: &str, is_done: impl Fn(&Self) -> bool) {
        let started = Instant::now();
        while !is_done(self) {
            assert!(started.elapsed() < PATIENCE, "waited in vain until {what}: {:#?}", self.names());
            std::thread::sleep(Duration::from_millis(60));
            self.harness.step();
        }
        self.settle();
    }

    #[track_caller]
    pub fn wait_for(&mut self, words: &str) {
        self.wait_until(words, |window| window.shows(words));
    }
}
