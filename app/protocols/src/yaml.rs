//! YAML as a tree in which everything knows its line.

use std::fmt;

use padcheck_model::text::{closest, suggestion};
use serde::de::{self, Deserialize, Deserializer};
use serde_saphyr::Spanned;

/// A line, and what is wrong there.
pub(crate) type Fault = (Option<usize>, String);

pub(crate) struct Yaml {
    pub line: usize,
    content: Content,
}

enum Content {
    Null,
    Scalar(String),
    List(Vec<Yaml>),
    /// Each key with its line.
    Map(Vec<(String, usize, Yaml)>),
}

impl Yaml {
    /// The parser limits nesting, aliases and size.
    pub fn parse(text: &str) -> Result<Self, Fault> {
        let options = serde_saphyr::options! { strict_booleans: true, with_snippet: false };
        serde_saphyr::from_str_with_options(text, options).map_err(|error| {
            (
                error.location().map(|place| place.line() as usize),
                format!("not valid YAML: {}", error.without_snippet()),
            )
        })
    }

    pub fn fault(&self, cause: impl Into<String>) -> Fault {
        (Some(self.line), cause.into())
    }

    fn entries(&self) -> &[(String, usize, Yaml)] {
        if let Content::Map(entries) = &self.content { entries } else { &[] }
    }

    /// Whether it has one of these keys, or a near miss of one.
    pub fn mentions(&self, keys: &[&str]) -> bool {
        self.entries().iter().any(|(key, ..)| closest(key, keys.iter().copied()).is_some())
    }

    /// `None` also for a key without a value.
    pub fn get(&self, key: &str) -> Option<&Self> {
        let (.., value) = self.entries().iter().find(|(name, ..)| name == key)?;
        (!matches!(value.content, Content::Null)).then_some(value)
    }

    /// The value of the first of these keys that is there.
    pub fn need(&self, keys: &[&str]) -> Result<&Self, Fault> {
        keys.iter().find_map(|key| self.get(key)).ok_or_else(|| self.fault(format!("\"{}\" is missing", keys[0])))
    }

    /// Refuses other keys than these. Where a format lets `others` pass, it still refuses what looks misspelt.
    pub fn check_keys(&self, known: &[&str], others: bool) -> Result<(), Fault> {
        if !matches!(self.content, Content::Map(_)) {
            return Err(self.fault(format!("keys such as \"{}\" should stand here", known[0])));
        }
        for (key, line, _) in self.entries().iter().filter(|(key, ..)| !known.contains(&key.as_str())) {
            let hint = suggestion(key, known.iter().copied());
            let meant = closest(key, known.iter().copied());
            if !others || meant.is_some_and(|meant| self.get(meant).is_none()) {
                return Err((Some(*line), format!("there is no key \"{key}\"{hint}")));
            }
        }
        Ok(())
    }

    pub fn pairs(&self) -> impl Iterator<Item = (&str, &Self)> {
        self.entries().iter().map(|(key, _, value)| (key.as_str(), value))
    }

    /// The list under `key`, which may be missing.
    pub fn list(&self, key: &str) -> Result<&[Self], Fault> {
        match self.get(key) {
            None => Ok(&[]),
            Some(Self { content: Content::List(items), .. }) => Ok(items),
            Some(other) => Err(other.fault(format!("\"{key}\" should be a list"))),
        }
    }

    pub fn text(&self) -> Result<&str, Fault> {
        match &self.content {
            Content::Scalar(text) if !text.is_empty() && !text.contains(char::is_control) => Ok(text),
            _ => Err(self.fault("a word or a number should stand here")),
        }
    }

    pub fn integer<T: TryFrom<i64>>(&self, range: std::ops::RangeInclusive<i64>) -> Result<T, Fault> {
        let text = self.text()?;
        let integer = text.parse().ok().filter(|integer| range.contains(integer));
        integer.and_then(|integer| T::try_from(integer).ok()).ok_or_else(|| {
            self.fault(format!("\"{text}\" is not a whole number from {} to {}", range.start(), range.end()))
        })
    }

    pub fn number(&self) -> Result<f64, Fault> {
        padcheck_model::parse_number(self.text()?).map_err(|error| self.fault(error.to_string()))
    }

    pub fn switch(&self) -> Result<bool, Fault> {
        match self.text()?.to_ascii_lowercase().as_str() {
            "true" | "yes" | "on" => Ok(true),
            "false" | "no" | "off" => Ok(false),
            other => Err(self.fault(format!("\"{other}\" is neither true nor false"))),
        }
    }
}

impl<'de> Deserialize<'de> for Yaml {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let spanned = Spanned::<Content>::deserialize(deserializer)?;
        Ok(Self { line: spanned.referenced.line() as usize, content: spanned.value })
    }
}

impl<'de> Deserialize<'de> for Content {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Visitor)
    }
}

struct Visitor;

macro_rules! scalars {
    ($($visit:ident $kind:ty),*) => {$(
        fn $visit<E>(self, value: $kind) -> Result<Content, E> {
            Ok(Content::Scalar(value.to_string()))
        }
    )*};
}

impl<'de> de::Visitor<'de> for Visitor {
    type Value = Content;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("YAML")
    }

    scalars!(visit_bool bool, visit_i64 i64, visit_u64 u64, visit_f64 f64, visit_str &str);

    fn visit_unit<E>(self) -> Result<Content, E> {
        Ok(Content::Null)
    }

    fn visit_none<E>(self) -> Result<Content, E> {
        Ok(Content::Null)
    }

    fn visit_seq<A: de::SeqAccess<'de>>(self, mut items: A) -> Result<Content, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect::<Result<_, _>>().map(Content::List)
    }

    fn visit_map<A: de::MapAccess<'de>>(self, mut map: A) -> Result<Content, A::Error> {
        let mut entries = Vec::new();
        while let Some((key, value)) = map.next_entry::<Yaml, Yaml>()? {
            entries.push((key.text().map_err(|(_, cause)| de::Error::custom(cause))?.into(), key.line, value));
        }
        Ok(Content::Map(entries))
    }
}
