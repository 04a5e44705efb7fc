//! What a node or a bus offers beyond its parameters, described as data so that one form and one command serve all.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use crate::Invalid;
use crate::text::{printable, size, suggestion};
use crate::{DataType, Value};

/// Something that the operator can start.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Action {
    pub bus: u8,
    /// `None` if it concerns the whole bus.
    pub node: Option<u32>,
    /// The node's name, also if it has never been heard.
    pub node_name: String,
    /// Its name on the command line; unique for its node.
    pub key: String,
    pub title: String,
    pub help: String,
    pub inputs: Vec<Input>,
    pub risk: Risk,
    /// It goes on until it is stopped.
    pub endless: bool,
    /// Its result holds bytes that can be saved.
    pub has_output: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Risk {
    /// It only asks, so it needs no write switch.
    Reads,
    #[default]
    Writes,
    /// It interrupts a node or destroys its settings, so the window asks again.
    Disrupts,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Input {
    pub name: String,
    pub kind: InputKind,
    /// Without one, it has to be given.
    pub default: Option<String>,
    /// It counts only while this earlier input has one of these values.
    pub only_if: Option<(String, Vec<String>)>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum InputKind {
    Integer {
        min: i128,
        max: i128,
    },
    Number(DataType),
    Switch,
    /// With a hint at its form.
    Text(String),
    Choice(Vec<String>),
    /// Given as a path. The station reads it.
    File {
        most_bytes: u64,
    },
}

/// Inputs by name, as they were typed.
pub type Arguments = BTreeMap<String, String>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(pub u64);

/// One start of an action.
#[derive(Clone, Debug, PartialEq)]
pub struct ActionCall {
    pub id: ActionId,
    pub bus: u8,
    pub node: Option<u32>,
    pub key: String,
    pub arguments: Arguments,
    /// The content of its file input.
    pub file: Arc<[u8]>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum ActionState {
    Running {
        /// From 0 to 1, where that is known.
        progress: Option<f32>,
        text: String,
    },
    Done {
        text: String,
        output: Option<Arc<[u8]>>,
    },
    /// Refused, unanswered or cut short. It may have had some effect.
    Failed(String),
    /// Nothing left this program, for this reason.
    NotSent(String),
}

impl ActionState {
    pub fn running(text: impl Into<String>) -> Self {
        Self::Running { progress: None, text: text.into() }
    }

    pub fn done(text: impl Into<String>) -> Self {
        Self::Done { text: text.into(), output: None }
    }

    pub fn is_running(&self) -> bool {
        matches!(self, Self::Running { .. })
    }
}

impl fmt::Display for ActionState {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (word, text) = match self {
            Self::Running { text, .. } => ("running", text),
            Self::Done { text, .. } => ("done", text),
            Self::Failed(text) => ("failed", text),
            Self::NotSent(text) => ("not sent", text),
        };
        write!(f, "{word}: {}", printable(text))
    }
}

impl Action {
    pub fn new(key: impl Into<String>, title: impl Into<String>, help: impl Into<String>, risk: Risk) -> Self {
        Self { key: key.into(), title: title.into(), help: help.into(), risk, ..Self::default() }
    }

    pub fn with_input(mut self, name: &str, kind: InputKind, default: Option<&str>) -> Self {
        self.inputs.push(Input { name: name.into(), kind, default: default.map(Into::into), only_if: None });
        self
    }

    pub fn is_meant_by(&self, call: &ActionCall) -> bool {
        (self.bus, self.node, &self.key) == (call.bus, call.node, &call.key)
    }

    /// The inputs that count with these arguments.
    pub fn active_inputs(&self, arguments: &Arguments) -> Vec<&Input> {
        let mut active: Vec<&Input> = Vec::new();
        for input in &self.inputs {
            let counts = input.only_if.as_ref().is_none_or(|(name, values)| {
                let chosen = active.iter().find(|other| other.name == *name).and_then(|other| other.text(arguments));
                chosen.is_some_and(|chosen| values.iter().any(|value| value == chosen))
            });
            active.extend(counts.then_some(input));
        }
        active
    }

    /// The arguments with their defaults filled in, if all fit and none is missing or unknown.
    pub fn complete(&self, arguments: &Arguments) -> Result<Arguments, Invalid> {
        let active = self.active_inputs(arguments);
        let names = || self.inputs.iter().map(|input| input.name.as_str());
        if let Some(name) = arguments.keys().find(|name| names().all(|known| known != *name)) {
            return Err(format!("{} has no input \"{name}\"{}", self.key, suggestion(name, names())).into());
        }
        let mut complete = Arguments::new();
        for input in active {
            let text = input.text(arguments).ok_or_else(|| format!("{} is missing ({})", input.name, input.kind))?;
            input.kind.check(text).map_err(|cause| format!("{}: {cause}", input.name))?;
            complete.insert(input.name.clone(), text.into());
        }
        match arguments.keys().find(|name| !complete.contains_key(*name)) {
            Some(name) => Err(format!("{name} does not go with the other choices").into()),
            None => Ok(complete),
        }
    }
}

impl Input {
    pub fn text<'a>(&'a self, arguments: &'a Arguments) -> Option<&'a str> {
        arguments.get(&self.name).or(self.default.as_ref()).map(String::as_str)
    }
}

impl InputKind {
    /// What does not fit is refused, never wrapped, rounded or clamped.
    pub fn check(&self, text: &str) -> Result<(), Invalid> {
        match self {
            Self::Choice(choices) if choices.iter().all(|choice| choice != text) => {
                Err(format!("\"{text}\" is not {self}").into())
            }
            Self::File { .. } if text.is_empty() => Err("no file is chosen".into()),
            Self::Text(_) | Self::Choice(_) | Self::File { .. } => Ok(()),
            _ => self.value(text).map(drop),
        }
    }

    /// The value of a number or a switch. An integer is an `I64` if it can be negative, and else a `U64`.
    pub fn value(&self, text: &str) -> Result<Value, Invalid> {
        let parse = |data_type: DataType| data_type.parse(text).map_err(Invalid::from);
        match *self {
            Self::Integer { min, max } => {
                let value = parse(if min < 0 { DataType::I64 } else { DataType::U64 }).ok();
                let fits = |value: &Value| value.as_integer().is_some_and(|integer| (min..=max).contains(&integer));
                Ok(value.filter(fits).ok_or_else(|| format!("\"{text}\" is not {self}"))?)
            }
            Self::Number(data_type) => parse(data_type),
            Self::Switch => parse(DataType::Bool),
            _ => Err(format!("{self} is no number").into()),
        }
    }
}

impl fmt::Display for InputKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Integer { min, max } => write!(f, "a whole number from {min} to {max}"),
            Self::Number(_) => f.write_str("a number"),
            Self::Switch => f.write_str("true or false"),
            Self::Text(hint) => f.write_str(hint),
            Self::Choice(choices) => write!(f, "one of {}", choices.join(", ")),
            Self::File { most_bytes: bytes @ ..10_000 } => write!(f, "a file of up to {bytes} bytes"),
            Self::File { most_bytes } => write!(f, "a file of up to {}", size(*most_bytes)),
        }
    }
}

impl ActionCall {
    pub fn text(&self, name: &str) -> &str {
        self.arguments.get(name).map_or("", String::as_str)
    }

    pub fn integer<T: TryFrom<i128>>(&self, name: &str) -> Result<T, Invalid> {
        let integer = DataType::I64.parse(self.text(name)).ok().and_then(Value::as_integer);
        integer.and_then(|integer| integer.try_into().ok()).ok_or_else(|| format!("{name} does not fit").into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn complete(given: &[(&str, &str)]) -> Result<String, String> {
        let mut action = Action::new("drive", "Drive", "", Risk::Writes)
            .with_input("mode", InputKind::Choice(vec!["off".into(), "duty".into()]), Some("duty"))
            .with_input("duty", InputKind::Integer { min: 0, max: 127 }, None);
        action.inputs[1].only_if = Some(("mode".into(), vec!["duty".into()]));
        let arguments = given.iter().map(|(name, text)| (name.to_string(), text.to_string())).collect();
        Ok(action.complete(&arguments).map(|complete| format!("{complete:?}"))?)
    }

    #[test]
    fn defaults_are_filled_in_and_nothing_else_is_guessed() {
        assert_eq!(complete(&[("duty", "0x7f")]).unwrap(), r#"{"duty": "0x7f", "mode": "duty"}"#);
        assert_eq!(complete(&[("mode", "off")]).unwrap(), r#"{"mode": "off"}"#);
        assert_eq!(complete(&[]).unwrap_err(), "duty is missing (a whole number from 0 to 127)");
        assert_eq!(complete(&[("dutty", "1")]).unwrap_err(), "drive has no input \"dutty\"; did you mean \"duty\"?");
        assert!(complete(&[("mode", "off"), ("duty", "1")]).unwrap_err().contains("does not go with"));
    }

    #[test]
    fn a_value_that_does_not_fit_is_refused() {
        for text in ["128", "-1", "1,5", "1.0", "NaN", ""] {
            assert!(complete(&[("duty", text)]).is_err(), "{text}");
        }
    }
}
