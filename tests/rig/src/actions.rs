//! Carrying out what a protocol offers.

use padcheck_model::*;
use padcheck_station::live::{Command, prepare_action};

use crate::{Rig, ms};

impl Rig {
    /// `OWNER KEY INPUT=VALUE...`, without letting any time pass.
    pub fn try_start(&mut self, words: &str, file: &[u8]) -> Result<ActionId, String> {
        let words: Vec<&str> = words.split(' ').collect();
        let is_meant =
            |action: &&Action| action.key == words[1] && (action.node.is_none() || action.node_name == words[0]);
        let action = self.live().actions.iter().find(is_meant).unwrap().clone();
        let pairs = words[2..].iter().map(|word| word.split_once('=').unwrap());
        let mut arguments: Arguments = pairs.map(|(name, text)| (name.into(), text.into())).collect();
        let folder = tempfile::tempdir().unwrap();
        for input in action.inputs.iter().filter(|input| matches!(input.kind, InputKind::File { .. })) {
            std::fs::write(folder.path().join("file"), file).unwrap();
            arguments.insert(input.name.clone(), folder.path().join("file").display().to_string());
        }
        let call = prepare_action(&action, &arguments)?;
        self.command(Command::Act(call.clone()));
        Ok(call.id)
    }

    pub fn start(&mut self, words: &str, file: &[u8]) -> ActionId {
        self.try_start(words, file).unwrap()
    }

    pub fn state(&self, id: ActionId) -> ActionState {
        self.live().runs.iter().find(|run| run.id == id).unwrap().state.clone()
    }

    pub fn wait_for_end(&mut self, id: ActionId) -> ActionState {
        let deadline = self.now + ms(60_000);
        while self.state(id).is_running() && self.now < deadline {
            self.run_for(ms(20));
        }
        self.state(id)
    }

    /// Starts an action, and gives its outcome in words.
    pub fn act(&mut self, words: &str) -> String {
        let id = self.start(words, &[]);
        self.wait_for_end(id).to_string()
    }

    pub fn fact(&self, node: &str, name: &str) -> &str {
        &self.node(node).facts.iter().find(|fact| fact.0 == name).unwrap().1
    }

    /// How many of the frames that the station has sent begin so, as a log writes them.
    pub fn count_sent(&self, start: &str) -> usize {
        self.sent.iter().filter(|(.., frame)| frame.to_string().starts_with(start)).count()
    }
}
