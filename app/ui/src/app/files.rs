//! Asking for a file, and doing with it what it was wanted for.

use std::path::{Path, PathBuf};

use eframe::egui::{ColorImage, Rect};
use padcheck_decoding::DecodingOptions;
use padcheck_files::ConfigFile;
use padcheck_model::text::count;
use padcheck_model::{Origin, Timestamp, Vehicle};
use padcheck_station::live::Command;
use padcheck_workspace::ParameterSet;

use super::App;
use crate::intent::{DialogKind, FilePurpose, Intent};
use crate::picker::{self, Want};
use crate::session::Session;

impl App {
    pub(super) fn choose_file(&mut self, purpose: FilePurpose) {
        let (suggestion, fallback) = (self.suggest(&purpose), Intent::Show(DialogKind::Path(purpose.clone())));
        if !self.surroundings.native_dialogs {
            self.apply(fallback);
        } else if self.picker.as_ref().is_none_or(|(_, thread)| thread.is_finished()) {
            self.picker = Some((purpose.clone(), picker::ask(purpose, suggestion, fallback, self.mailbox())));
        }
    }

    /// A file for what is to be made, or a folder to look in.
    pub(super) fn suggest(&self, purpose: &FilePurpose) -> PathBuf {
        let beside =
            |file: Option<&Path>| file.and_then(Path::parent).filter(|folder| folder.is_dir()).map(Path::to_path_buf);
        let here = || std::env::current_dir().unwrap_or_default();
        let (file, recordings) =
            (self.session.file(), Some(self.settings.recordings_folder()).filter(|folder| folder.is_dir()));
        let data_folder = beside(file.as_deref()).or(recordings).unwrap_or_else(here);
        let team_folder = beside(self.own_document().path.as_deref()).unwrap_or_else(here);
        // Not every format has a place to say so.
        let mark = if self.situation().read().origin == Origin::Simulation { "-simulated" } else { "" };
        match purpose {
            FilePurpose::Record => self.new_recording_path(),
            FilePurpose::Export(extension) => {
                let stem = file.as_deref().and_then(Path::file_stem).unwrap_or_default().to_string_lossy();
                let same_kind =
                    file.as_deref().and_then(Path::extension).is_some_and(|own| own.eq_ignore_ascii_case(extension));
                let mark = if stem.contains("simulat") { "" } else { mark };
                data_folder.join(format!("{stem}{mark}{}.{extension}", if same_kind { "-export" } else { "" }))
            }
            FilePurpose::ActionOutput(_) => data_folder.join("block.bin"),
            FilePurpose::SavePicture(_) => data_folder.join("plot.png"),
            FilePurpose::SavePlotData(..) => data_folder.join(format!("plot{mark}.csv")),
            FilePurpose::OpenRecording | FilePurpose::RecordingsFolder => data_folder,
            FilePurpose::SaveWorkspace => self.document.path.clone().unwrap_or(team_folder.join("workspace.ron")),
            FilePurpose::SaveParameters => team_folder.join("parameters.ron"),
            FilePurpose::SaveChecklist => team_folder.join("checklist.ron"),
            FilePurpose::SaveReport => {
                let started = self.desk.report.as_ref().map(|report| report.started).unwrap_or_default();
                data_folder.join(padcheck_model::text::local(started, "checkout-%Y-%m-%d-%H%M%S.html"))
            }
            other if other.request().want == Want::New => team_folder.join("untitled"),
            _ => team_folder,
        }
    }

    pub(super) fn use_file(&mut self, purpose: FilePurpose, path: PathBuf) -> Result<(), String> {
        match purpose {
            FilePurpose::OpenRecording => self.apply(Intent::Open { path, protocol: None }),
            FilePurpose::Record if path.exists() => {
                return Err(format!(
                    "{} already exists, and a recording replaces nothing. Choose another name.",
                    path.display()
                ));
            }
            FilePurpose::Record => self.send(Command::StartRecording(path)),
            FilePurpose::RecordingsFolder => {
                self.settings.recordings_folder = std::path::absolute(path).ok();
                self.save_last_state();
            }
            FilePurpose::OpenWorkspace => self.open_workspace(&path)?,
            FilePurpose::SaveWorkspace => self.save_workspace(&path)?,
            FilePurpose::MappingFile | FilePurpose::MappingFolder => self.add_mapping(path)?,
            FilePurpose::Definitions { bus, .. } => {
                self.dialogs.add_definitions(bus, std::path::absolute(&path).unwrap_or(path))
            }
            FilePurpose::ActionInput(name) => self.document.panes.set_action_input(&name, &path.to_string_lossy()),
            FilePurpose::ActionOutput(bytes) => {
                let saved = padcheck_files::atomic_write(&path, &bytes);
                self.apply(Intent::outcome(saved.map(|()| format!("Saved {}", path.display()))));
            }
            FilePurpose::SaveParameters => self.save_parameters(&path)?,
            FilePurpose::CompareParameters => {
                self.dialogs.open_parameter_set(ParameterSet::read(&path).map_err(|error| error.to_string())?, &path);
            }
            FilePurpose::OpenChecklist => self.open_checklist(&path)?,
            FilePurpose::SaveChecklist => self.save_draft(&path)?,
            FilePurpose::SaveReport => self.save_report(&path)?,
            FilePurpose::DiagramImage(pane) => {
                self.document.panes.set_image(pane, std::path::absolute(&path).unwrap_or(path))
            }
            FilePurpose::Export(_) => {
                let decoding = DecodingOptions { rules: Some(self.document.rules.clone()), ..self.session.decoding() };
                self.dialogs.start_export(path, decoding, self.mailbox());
            }
            FilePurpose::SavePicture(area) => self.save_picture(area, path),
            FilePurpose::SavePlotData(fields, range) => {
                let (situation, rules, mailbox) = (self.situation(), self.document.rules.clone(), self.mailbox());
                std::thread::spawn(move || {
                    let rows = padcheck_station::save_csv(&situation, &rules, &fields, range, &path);
                    mailbox.post(Intent::outcome(
                        rows.map(|rows| format!("Saved {} to {}", count(rows, "row"), path.display())),
                    ));
                });
            }
        }
        Ok(())
    }

    /// Looks at the vehicle as the window shows it, and its time.
    pub(super) fn with_vehicle<T>(&self, look: impl FnOnce(&Vehicle, Timestamp) -> T) -> T {
        let situation = self.situation();
        let situation = situation.read();
        look(
            if let Session::Replay(file) = &self.session { file.moment.vehicle() } else { &situation.vehicle },
            self.time.position(),
        )
    }

    fn save_parameters(&mut self, path: &Path) -> Result<(), String> {
        let set = self.with_vehicle(ParameterSet::capture)?;
        set.write(path).map_err(|error| error.to_string())?;
        self.apply(Intent::outcome(Ok::<_, String>(format!(
            "Saved {} to {}",
            count(set.parameters.len(), "parameter"),
            path.display()
        ))));
        Ok(())
    }

    fn save_picture(&self, area: Rect, path: PathBuf) {
        let (ctx, mailbox) = (self.ctx.clone(), self.mailbox());
        std::thread::spawn(move || {
            // The dialog that asked for the name has to be off the screen first.
            std::thread::sleep(std::time::Duration::from_millis(200));
            let scale = ctx.pixels_per_point();
            ctx.request_screenshot(move |screen| {
                std::thread::spawn(move || mailbox.post(Intent::outcome(write_png(&screen, area * scale, &path))));
            });
        });
    }
}

fn write_png(screen: &ColorImage, pixels: Rect, path: &Path) -> Result<String, Box<dyn std::error::Error>> {
    let whole = image::RgbaImage::from_raw(screen.width() as u32, screen.height() as u32, screen.as_raw().into())
        .ok_or("the screen could not be read")?;
    let part = image::DynamicImage::from(whole).crop_imm(
        pixels.left() as u32,
        pixels.top() as u32,
        pixels.width() as u32,
        pixels.height() as u32,
    );
    let mut png = std::io::Cursor::new(Vec::new());
    part.to_rgb8().write_to(&mut png, image::ImageFormat::Png)?;
    padcheck_files::atomic_write(path, png.get_ref())?;
    Ok(format!("Saved {}", path.display()))
}
