//! Values as files spell them.

use std::fmt;

use padcheck_model::{DataType, Invalid, Value};
use serde::{Deserialize, Serialize};

/// A value as a file spells it. Its type is that of the parameter it is used for.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, true or false")]
pub enum Literal {
    Bool(bool),
    Signed(i64),
    Unsigned(u64),
    Float(f64),
}

impl From<Value> for Literal {
    fn from(value: Value) -> Self {
        match value {
            Value::Bool(value) => Self::Bool(value),
            Value::U64(value) => Self::Unsigned(value),
            Value::I64(value) => Self::Signed(value),
            // By its shortest spelling, so that 0.1 is not stored as 0.10000000149.
            Value::F32(_) | Value::F64(_) => Self::Float(value.to_string().parse().unwrap_or(value.as_f64())),
            _ => Self::Signed(value.as_f64() as i64),
        }
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(value) => value.fmt(f),
            Self::Signed(value) => value.fmt(f),
            Self::Unsigned(value) => value.fmt(f),
            Self::Float(value) => Value::F64(*value).fmt(f),
        }
    }
}

impl Literal {
    pub fn as_type(self, data_type: DataType) -> Result<Value, Invalid> {
        Ok(data_type.parse(&self.to_string())?)
    }
}

/// A value as a person would type it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged, expecting = "expected a number, true, false or the label of a state in quotes")]
pub enum Setting {
    Literal(Literal),
    Label(String),
}

impl Setting {
    pub fn typed(text: &str) -> Self {
        let literal = text.parse().map(Literal::Bool).ok().or_else(|| text.parse().map(Literal::Signed).ok());
        literal
            .or_else(|| padcheck_model::parse_number(text).map(Literal::Float).ok())
            .map_or_else(|| Self::Label(text.into()), Self::Literal)
    }
}

impl fmt::Display for Setting {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Literal(literal) => literal.fmt(f),
            Self::Label(label) => label.fmt(f),
        }
    }
}
