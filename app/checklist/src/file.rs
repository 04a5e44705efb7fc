//! A checklist together with the files that it names.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use padcheck_files::{ConfigFile, FileError, line_naming, read_text};
use padcheck_model::ProtocolKind;
use padcheck_workspace::{ParameterSet, Rules, Workspace};
use sha2::{Digest, Sha256};

use super::format::{Checklist, Step, Units};

#[derive(Debug)]
pub struct ChecklistFile {
    pub list: Checklist,
    /// `None` for one that is built in.
    pub path: Option<PathBuf>,
    /// Of its text as UTF-8 with LF line ends, so that it is the same on every system.
    pub sha256: String,
    /// The workspace that it names. Its guards and limits hold and its units are demanded, whichever workspace is in use.
    pub workspace: Option<Arc<Rules>>,
    /// Likewise its own units, formulas and limits.
    pub pinned: Option<Arc<Rules>>,
    /// By their paths as the list spells them.
    pub sets: BTreeMap<PathBuf, ParameterSet>,
}

impl ChecklistFile {
    pub fn load(path: &Path) -> Result<Self, FileError> {
        let mut file = Self::parse(&read_text(path)?).map_err(|error| error.in_file(path))?;
        if let Some(named) = file.list.workspace.as_ref().map(|named| beside(path, named)) {
            let rules = Workspace::load(&named).and_then(|workspace| Rules::new(&workspace));
            let explain = |error| FileError::new(format!("its workspace cannot be used: {error}")).in_file(path);
            file.workspace = Some(Arc::new(rules.map_err(explain)?.named(named.display())));
        }
        for step in file.list.all_steps() {
            if let Step::Parameters(step) = step
                && let Some(named) = &step.set
            {
                let refuse = |cause: String| FileError::new(format!("step \"{}\": {cause}", step.name)).in_file(path);
                let set = ParameterSet::read(&beside(path, named)).map_err(|error| refuse(error.to_string()))?;
                if set.parameters.is_empty() {
                    return Err(refuse(format!("{} holds no parameter", named.display())));
                }
                file.sets.insert(named.clone(), set);
            }
        }
        Ok(Self { path: Some(path.into()), ..file })
    }

    /// The checklist of the demo vehicle that speaks this protocol, if it has one.
    pub fn demo(protocol: ProtocolKind) -> Option<Self> {
        let (list, set) = padcheck_workspace::DemoFiles::of(protocol).checklist?;
        let (mut file, set) = (Self::parse(list).ok()?, ParameterSet::from_text(set).ok()?);
        file.sets.insert("demo-parameters.ron".into(), set);
        file.workspace = Some(Arc::new(Rules::new(&Workspace::demo(protocol).ok()?).ok()?.named("the demo's")));
        Some(file)
    }

    /// Reads no other file.
    pub fn parse(text: &str) -> Result<Self, FileError> {
        let list = Checklist::from_text(text)?;
        if let Err((step, cause)) = list.check() {
            return Err(FileError { line: step.and_then(|name| line_naming(text, &[name])), ..FileError::new(cause) });
        }
        let sha256 = Sha256::digest(text.replace("\r\n", "\n")).iter().map(|byte| format!("{byte:02x}")).collect();
        let pin = |units: &Units| {
            let (calibrations, derived, limits) = (units.0.clone(), list.derived.clone(), list.limits.clone());
            Rules::new(&Workspace { calibrations, derived, limits, ..Workspace::default() })
        };
        let pinned =
            list.units.as_ref().map(pin).transpose()?.map(|rules| Arc::new(rules.named("the checklist's own units")));
        Ok(Self { list, path: None, sha256, workspace: None, pinned, sets: BTreeMap::new() })
    }

    /// What to run it with if no workspace is chosen: the one that it names, or else its own units.
    pub fn own_rules(&self) -> Option<Arc<Rules>> {
        self.workspace.clone().or_else(|| self.pinned.clone())
    }
}

fn beside(checklist: &Path, named: &Path) -> PathBuf {
    checklist.with_file_name("").join(named.to_string_lossy().replace('\\', "/"))
}
