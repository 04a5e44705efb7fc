use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::sync::Arc;

use crossbeam_channel::Sender;
use eframe::egui;
use padcheck_decoding::DecodingOptions;
use padcheck_model::{Arguments, FieldRef, ProtocolKind, Timestamp};
use padcheck_station::live::{Command, WriteRequest};
use padcheck_workspace::{Connection, Tile, Workspace};

use crate::settings::Settings;

/// Everything that the operator can do. Views only collect these; the app applies them, in one place.
#[derive(Clone, Debug)]
pub enum Intent {
    /// The operator has been asked, and wants it all the same.
    Confirmed(Box<Intent>),
    Connect {
        connection: Connection,
        take_over: bool,
    },
    RunDemo(ProtocolKind),
    Open {
        path: PathBuf,
        protocol: Option<ProtocolKind>,
    },
    /// Reads the open file again, by other protocols or definitions.
    Decode(Box<DecodingOptions>),
    /// Disconnects, or closes the file.
    Close,
    Quit,

    Station(Command),
    /// Asks for the second confirmation first, where one is needed.
    Write(WriteRequest),
    /// Starts what a node or a bus offers. Asks first, if that disrupts the node.
    Run(Box<padcheck_model::Action>, Arguments),
    Record,
    Marker,
    Checkout(CheckoutIntent),

    Choose(FilePurpose),
    Chosen(FilePurpose, PathBuf),
    Show(DialogKind),
    Notify(Notice),
    DismissNotice,
    /// Up to and including the event with this number.
    AcknowledgeEvent(u64),
    Mute(bool),
    TestSound,
    /// Reads the workspace's file again.
    ReloadWorkspace,

    NewWorkspace,
    SaveWorkspace,
    /// Leaves the demo's or the recording's workspace.
    UseOwnWorkspace,
    /// Takes everything but the layout from this one.
    EditWorkspace(Box<Workspace>),
    UndoLayout,
    RedoLayout,
    AddPane(Tile),
    /// Adds the field to the pane last used, or takes it out again.
    ToggleField(FieldRef),
    Tare(FieldRef),
    ChangeSettings(Box<Settings>),
    SearchFields,
    /// Shows this moment, and this field, in a plot.
    ShowMoment(Timestamp, Option<FieldRef>),
}

#[derive(Clone, Debug)]
pub enum CheckoutIntent {
    Run,
    OnRun(padcheck_checkout::Decision),
    Draft,
    DropDraft,
    Operator(String),
}

/// What a file is wanted for.
#[derive(Clone, Debug, PartialEq)]
pub enum FilePurpose {
    OpenRecording,
    Record,
    RecordingsFolder,
    OpenWorkspace,
    SaveWorkspace,
    MappingFile,
    MappingFolder,
    Definitions {
        bus: usize,
        protocol: ProtocolKind,
        folder: bool,
    },
    /// For the input with this name.
    ActionInput(String),
    ActionOutput(Arc<[u8]>),
    SaveParameters,
    CompareParameters,
    OpenChecklist,
    SaveChecklist,
    SaveReport,
    /// For the pane with this ID.
    DiagramImage(u64),
    /// With this extension.
    Export(&'static str),
    SavePicture(egui::Rect),
    SavePlotData(Vec<FieldRef>, RangeInclusive<Timestamp>),
}

#[derive(Clone, Debug, PartialEq)]
pub enum DialogKind {
    Connect,
    /// For the connection or the open file, with this protocol proposed for this bus.
    Protocol(Option<(usize, ProtocolKind)>),
    Export,
    Field(FieldRef),
    Derived,
    /// The rules that are not in force.
    Lapses,
    Marker,
    /// For typing a path where the system has no file dialog.
    Path(FilePurpose),
    Settings,
    Shortcuts,
    About,
}

/// Word of something that the window itself did, or could not do.
#[derive(Clone, Debug)]
pub struct Notice {
    pub text: String,
    pub is_error: bool,
}

impl Intent {
    pub fn error(text: impl ToString) -> Self {
        Self::Notify(Notice { text: text.to_string(), is_error: true })
    }

    /// Tells of either outcome.
    pub fn outcome(result: Result<String, impl ToString>) -> Self {
        result.map_or_else(Self::error, |text| Self::Notify(Notice { text, is_error: false }))
    }
}

impl From<Command> for Intent {
    fn from(command: Command) -> Self {
        Self::Station(command)
    }
}

impl From<CheckoutIntent> for Intent {
    fn from(intent: CheckoutIntent) -> Self {
        Self::Checkout(intent)
    }
}

impl From<padcheck_checkout::Decision> for Intent {
    fn from(intent: padcheck_checkout::Decision) -> Self {
        CheckoutIntent::OnRun(intent).into()
    }
}

/// Lets other threads act on the window, and wakes it.
#[derive(Clone)]
pub struct Mailbox {
    pub(crate) sender: Sender<Intent>,
    pub(crate) ctx: egui::Context,
}

impl Mailbox {
    pub fn post(&self, intent: Intent) {
        _ = self.sender.send(intent);
        self.ctx.request_repaint();
    }
}
