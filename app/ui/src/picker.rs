//! The system's file dialogs, which run beside the window and never hold it up.

use std::path::PathBuf;
use std::pin::Pin;
use std::time::{Duration, Instant};

use crate::intent::{FilePurpose, Intent, Mailbox};

/// Where there is no dialog service, rfd answers "nothing chosen" at once. No person cancels that fast.
const TOO_QUICK: Duration = Duration::from_millis(700);

#[derive(Clone, Copy, PartialEq)]
pub enum Want {
    Existing,
    Folder,
    New,
}

pub struct Request {
    pub title: &'static str,
    pub want: Want,
    pub extensions: Vec<&'static str>,
}

impl FilePurpose {
    pub(crate) fn request(&self) -> Request {
        let (title, want, extensions): (_, _, &[&'static str]) = match self {
            Self::OpenRecording => {
                ("Open a recording or log", Want::Existing, &padcheck_recording::Format::extensions())
            }
            Self::Record => ("Record to", Want::New, &["mcap"]),
            Self::RecordingsFolder => ("Folder for recordings", Want::Folder, &[]),
            Self::OpenWorkspace => ("Open a workspace", Want::Existing, &["ron"]),
            Self::SaveWorkspace => ("Save the workspace", Want::New, &["ron"]),
            Self::MappingFile => ("Add a FerroFlow mapping", Want::Existing, &["toml"]),
            Self::MappingFolder => ("Add a folder of FerroFlow mappings", Want::Folder, &[]),
            Self::Definitions { folder: true, .. } => ("Add a folder of definitions", Want::Folder, &[]),
            Self::Definitions { protocol, .. } => ("Add definitions", Want::Existing, protocol.definition_extensions()),
            Self::ActionInput(_) => ("Choose a file to send", Want::Existing, &[]),
            Self::ActionOutput(_) => ("Save the bytes", Want::New, &["bin"]),
            Self::SaveParameters => ("Save the parameter set", Want::New, &["ron"]),
            Self::CompareParameters => ("Compare with a parameter set", Want::Existing, &["ron"]),
            Self::OpenChecklist => ("Open a checklist", Want::Existing, &["ron"]),
            Self::SaveChecklist => ("Save the checklist", Want::New, &["ron"]),
            Self::SaveReport => ("Save the report", Want::New, &["html"]),
            Self::DiagramImage(_) => ("Choose a drawing", Want::Existing, &["svg", "png"]),
            Self::Export(extension) => ("Export to", Want::New, std::slice::from_ref(extension)),
            Self::SavePicture(_) => ("Save the picture", Want::New, &["png"]),
            Self::SavePlotData(..) => ("Save the plot's data", Want::New, &["csv"]),
        };
        Request { title, want, extensions: extensions.to_vec() }
    }
}

impl Request {
    /// Gives a new file its extension, if the person left it out.
    pub fn complete(&self, path: PathBuf) -> PathBuf {
        match self.extensions.first() {
            Some(wanted)
                if self.want == Want::New
                    && !path.extension().is_some_and(|given| given.eq_ignore_ascii_case(wanted)) =>
            {
                path.with_added_extension(wanted)
            }
            _ => path,
        }
    }
}

/// Posts the choice, or `fallback` if the system has no dialog to show.
pub fn ask(
    purpose: FilePurpose,
    suggestion: PathBuf,
    fallback: Intent,
    mailbox: Mailbox,
) -> std::thread::JoinHandle<()> {
    let request = purpose.request();
    let folder = if request.want == Want::New { suggestion.parent().unwrap_or(&suggestion) } else { &suggestion };
    let mut dialog = rfd::AsyncFileDialog::new().set_title(request.title).set_directory(folder);
    if !request.extensions.is_empty() {
        dialog = dialog.add_filter(request.extensions.join(", "), &request.extensions);
    }
    // macOS wants the dialog made on this thread; only the waiting moves to another.
    let choice: Pin<Box<dyn Future<Output = Option<rfd::FileHandle>> + Send>> = match request.want {
        Want::Existing => Box::pin(dialog.add_filter("All files", &["*"]).pick_file()),
        Want::Folder => Box::pin(dialog.pick_folder()),
        Want::New => {
            Box::pin(dialog.set_file_name(suggestion.file_name().unwrap_or_default().to_string_lossy()).save_file())
        }
    };
    let started = Instant::now();
    std::thread::spawn(move || match pollster::block_on(choice) {
        Some(file) => {
            let path = request.complete(file.path().into());
            // The system has asked before replacing the very file that was named, but not about another.
            let was_asked = request.want == Want::New && path == file.path();
            let chosen = Intent::Chosen(purpose, path);
            mailbox.post(if was_asked { Intent::Confirmed(Box::new(chosen)) } else { chosen });
        }
        None if started.elapsed() < TOO_QUICK => mailbox.post(fallback),
        None => {}
    })
}
