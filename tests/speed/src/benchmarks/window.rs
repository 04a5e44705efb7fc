//! The real window without a screen: everything up to the triangles that the GPU would get.

use std::path::Path;
use std::time::{Duration, Instant};

use anyhow::{Result, bail};
use eframe::egui::{self, Context, RawInput, Rect, Ui, vec2};
use padcheck_station::situation::FileState;
use padcheck_ui::{App, Launch, Start, Surroundings};

use super::Bench;
use super::meters::{Cost, own_cpu};

/// The pause between pictures of a window that follows a connection or a file.
pub const PAUSE: Duration = Duration::from_millis(33);

pub struct Screen(Context, Instant);

impl Screen {
    pub fn new() -> Self {
        Self(Context::default(), Instant::now())
    }

    pub fn picture(&self, draw: impl FnMut(&mut Ui)) -> Cost {
        let (start, cpu) = (Instant::now(), own_cpu());
        let screen_rect = Some(Rect::from_min_size(egui::Pos2::ZERO, vec2(1366.0, 768.0)));
        let input = RawInput { screen_rect, time: Some(self.1.elapsed().as_secs_f64()), ..RawInput::default() };
        let mut output = self.0.run_ui(input, draw);
        output.textures_delta.clear();
        std::hint::black_box(self.0.tessellate(output.shapes, output.pixels_per_point));
        Cost { seconds: start.elapsed().as_secs_f64(), cpu: own_cpu() - cpu }
    }
}

pub struct Window {
    pub app: App,
    screen: Screen,
}

impl Window {
    pub fn start(bench: &Bench, launch: Launch) -> Self {
        // A folder of its own, so that no window inherits another's workspace.
        let settings_folder = bench.file(&format!("settings-{}", padcheck_drivers::Clock::start().now().0));
        let (screen, surroundings) = (
            Screen::new(),
            Surroundings {
                settings_folder,
                native_dialogs: false,
                alerts: Default::default(),
                list_adapters: Vec::new,
                facts: String::new(),
            },
        );
        Self { app: App::new(&screen.0, launch, surroundings), screen }
    }

    pub fn open(bench: &Bench, path: &Path, workspace: Option<&Path>) -> Self {
        let start = Start::Open { path: path.into(), protocol: None };
        Self::start(bench, Launch { start, workspace: workspace.map(Into::into), ..Launch::default() })
    }

    pub fn picture(&mut self) -> Cost {
        let mut frame = eframe::Frame::_new_kittest();
        self.screen.picture(|ui| {
            eframe::App::logic(&mut self.app, ui.ctx(), &mut frame);
            eframe::App::ui(&mut self.app, ui, &mut frame);
        })
    }

    /// Draws until a picture has shown the file in this state, and gives the milliseconds of each.
    pub fn draw_until(&mut self, is_there: impl Fn(&FileState) -> bool) -> Result<Vec<f64>> {
        let mut milliseconds = Vec::new();
        loop {
            let is_there = match &self.app.situation().read().file {
                Some(FileState { error: Some(error), .. }) => bail!("{error}"),
                Some(file) => is_there(file),
                None => bail!("the file was not opened"),
            };
            milliseconds.push(self.picture().seconds * 1e3);
            if is_there {
                return Ok(milliseconds);
            }
            std::thread::sleep(PAUSE);
        }
    }
}
