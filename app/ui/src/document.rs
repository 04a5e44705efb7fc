//! The workspace that is open: its panes, its file, and the undoing of layout changes.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use padcheck_files::{FileError, Stamp};
use padcheck_model::{Knowledge, Vehicle};
use padcheck_workspace::{Connection, Rules, Tile, Workspace};

use crate::panes::Panes;

const UNDO_STEPS: usize = 100;

pub struct Document {
    /// Its layout follows `panes`.
    workspace: Workspace,
    pub panes: Panes,
    pub rules: Arc<Rules>,
    pub path: Option<PathBuf>,
    /// What that file held when it was last read or saved.
    pub stamp: Option<Stamp>,
    /// What to call it while it has no file.
    pub name: &'static str,
    pub unsaved: bool,
    /// More than its layout has changed since it was opened or saved.
    pub has_edits: bool,
    /// Counts the changes.
    pub revision: u64,
    undo: Vec<Tile>,
    redo: Vec<Tile>,
}

impl Default for Document {
    fn default() -> Self {
        Self::with_rules(Workspace::default(), Arc::default(), "Untitled workspace")
    }
}

impl Document {
    pub fn new(workspace: Workspace, name: &'static str) -> Result<Self, FileError> {
        let rules = Arc::new(Rules::new(&workspace)?.named(name));
        Ok(Self::with_rules(workspace, rules, name))
    }

    pub fn with_rules(workspace: Workspace, rules: Arc<Rules>, name: &'static str) -> Self {
        let panes = Panes::new(&rules.layout_on_the_bus(&workspace.layout));
        let workspace = Workspace { layout: panes.layout(), ..workspace };
        Self {
            workspace,
            panes,
            rules,
            path: None,
            stamp: None,
            has_edits: false,
            name,
            unsaved: false,
            revision: 0,
            undo: Vec::new(),
            redo: Vec::new(),
        }
    }

    pub fn load(path: &Path) -> Result<Self, FileError> {
        let stamp = Stamp::of(path);
        let mut document = Self::new(Workspace::load(path)?, "Untitled workspace")?;
        (document.path, document.stamp) = (std::path::absolute(path).ok(), stamp);
        document.name_rules();
        Ok(document)
    }

    pub fn save(&mut self, path: &Path) -> Result<(), FileError> {
        self.workspace.save_like(path, self.path.as_deref().filter(|own| own.exists()).unwrap_or(path))?;
        (self.path, self.stamp) = (std::path::absolute(path).ok(), Stamp::of(path));
        (self.unsaved, self.has_edits) = (false, false);
        self.name_rules();
        Ok(())
    }

    /// Whether its file holds something else than when it was last read or saved.
    pub fn has_changed_on_disk(&self) -> bool {
        self.path.as_deref().and_then(Stamp::of).is_some_and(|now| Some(now) != self.stamp)
    }

    /// A report says which workspace it was made with, and whether the file tells all.
    pub fn name_rules(&mut self) {
        let name = self.path.as_ref().map_or(self.name.into(), |path| path.display().to_string());
        let name = format!("{name}{}", if self.has_edits { " (with changes that are not saved)" } else { "" });
        let mappings = self.workspace.mappings.iter().map(|path| path.display().to_string());
        Arc::make_mut(&mut self.rules).sources = [name].into_iter().chain(mappings).collect();
    }

    pub fn workspace(&self) -> &Workspace {
        &self.workspace
    }

    pub fn title(&self) -> String {
        let file = self.path.as_deref().and_then(Path::file_name).map(|name| name.to_string_lossy());
        format!("{}{}", file.unwrap_or(self.name.into()), if self.unsaved { " (changed)" } else { "" })
    }

    /// Takes everything but the layout from `edited`. If that cannot be used, nothing changes.
    pub fn edit(&mut self, edited: Workspace) -> Result<(), FileError> {
        let workspace = Workspace { layout: self.workspace.layout.clone(), ..edited };
        self.rules = Arc::new(Rules::new(&workspace)?);
        self.has_edits |= workspace != self.workspace;
        self.unsaved |= self.has_edits;
        (self.workspace, self.revision) = (workspace, self.revision + 1);
        self.name_rules();
        Ok(())
    }

    pub fn remember_connection(&mut self, connection: &Connection) {
        self.workspace.connection = connection.clone();
    }

    /// Keeps the descriptions of the nodes that are fully known. Nodes that are absent keep their old ones.
    pub fn remember_nodes(&mut self, vehicle: &Vehicle) {
        let known = vehicle.nodes().filter(|node| node.knowledge == Knowledge::Complete);
        let nodes = &mut self.workspace.nodes;
        nodes.retain(|old| known.clone().all(|node| node.key.id != old.id));
        nodes.extend(known.map(|node| (*node.description).clone()));
        nodes.sort_by_key(|node| node.id);
    }

    /// Notes what the operator did to the panes. Call it between gestures, so that one drag is one step.
    pub fn follow_panes(&mut self) {
        let layout = self.panes.layout();
        if layout != self.workspace.layout {
            self.undo.drain(..self.undo.len().saturating_sub(UNDO_STEPS));
            self.undo.push(self.workspace.layout.clone());
            self.redo.clear();
            self.set_layout(layout);
        }
    }

    fn set_layout(&mut self, layout: Tile) {
        self.rules = Arc::new(self.rules.with_layout(layout.clone()));
        (self.workspace.layout, self.unsaved, self.revision) = (layout, true, self.revision + 1);
    }

    /// Whether a step back, and a step forward, can be taken.
    pub fn can_step(&self) -> (bool, bool) {
        (!self.undo.is_empty(), !self.redo.is_empty())
    }

    pub fn step(&mut self, back: bool) {
        let (from, to) = if back { (&mut self.undo, &mut self.redo) } else { (&mut self.redo, &mut self.undo) };
        if let Some(layout) = from.pop() {
            to.push(self.workspace.layout.clone());
            self.panes = Panes::new(&layout);
            self.set_layout(self.panes.layout());
        }
    }
}
