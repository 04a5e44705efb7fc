//! Reads the text of one DroneCAN type, from a DSDL file or from the built-in table.

use padcheck_model::DefinitionFile;

use crate::dsdl::{Type, is_identifier, namespace_of};
use crate::yaml::Fault;

/// The root namespaces that the DroneCAN project publishes, and the usual one for others.
pub(super) const KNOWN_ROOTS: [&str; 7] = ["uavcan", "dronecan", "ardupilot", "com", "cuav", "mppt", "org"];

/// A type whose nested types are still only names.
#[derive(Default)]
pub(super) struct Draft {
    pub name: String,
    pub id: Option<u16>,
    /// One, or a request and a response.
    pub parts: Vec<Part>,
    pub overriding_signature: Option<u64>,
    /// `None` for a built-in type.
    pub file: Option<usize>,
}

#[derive(Default)]
pub(super) struct Part {
    /// The line of its `@union`.
    pub union: Option<usize>,
    pub fields: Vec<Field>,
}

pub(super) struct Field {
    pub line: usize,
    pub is_truncated: bool,
    pub base: String,
    /// Whether the count varies, and its greatest value.
    pub array: Option<(bool, usize)>,
    pub name: String,
}

pub(super) fn primitive(name: &str) -> Option<Type> {
    let (word, digits) = name.split_at(name.find(|c: char| c.is_ascii_digit()).unwrap_or(name.len()));
    Some(match (word, digits.parse().ok().filter(|_| !digits.starts_with('0'))) {
        ("bool", _) if digits.is_empty() => Type::Bool,
        ("uint", Some(bits @ 1..=64)) => Type::Unsigned(bits),
        ("int", Some(bits @ 2..=64)) => Type::Signed(bits),
        ("float", Some(bits @ (16 | 32 | 64))) => Type::Float(bits),
        ("void", Some(bits @ 1..=64)) => Type::Padding(bits),
        _ => return None,
    })
}

impl Draft {
    pub fn from_file(index: usize, file: &DefinitionFile) -> Result<Self, Fault> {
        let mut names = namespace_of(&file.path);
        let words: Vec<&str> = names.pop().unwrap_or_default().split('.').collect();
        let is_number = |word: &str| word.bytes().all(|byte| byte.is_ascii_digit());
        let (id, name) = match words[..] {
            [name, _] => (None, name),
            [id, name, _] => (Some(id), name),
            [name, major, minor, _] if is_number(major) && is_number(minor) => (None, name),
            [id, name, _, _, _] => (Some(id), name),
            _ => (None, ""),
        };
        let bad_name =
            || (None, "the file should be called NAME.uavcan or ID.NAME.uavcan, with an ID up to 65535".into());
        let id = id.map(str::parse).transpose().ok().filter(|_| is_identifier(name)).ok_or_else(bad_name)?;
        let standard = names.iter().position(|name| *name == "uavcan");
        names.drain(..standard.or(names.iter().position(|name| KNOWN_ROOTS.contains(name))).unwrap_or(0));
        names.push(name);
        let mut draft =
            Self { name: names.join("."), id, parts: vec![Part::default()], file: Some(index), ..Self::default() };
        for (line, number) in file.text.lines().zip(1..) {
            draft.statement(number, line).map_err(|cause| (Some(number), cause))?;
        }
        match draft.parts.iter().find(|part| part.union.is_some() && part.fields.len() < 2) {
            Some(part) => Err((part.union, "a union needs two fields or more".into())),
            None if draft.parts.len() == 2 && id > Some(255) => {
                Err((None, "a service's ID, in the file's name, is at most 255".into()))
            }
            None => Ok(draft),
        }
    }

    pub fn from_table(line: &str) -> Result<Self, String> {
        let (head, body) = line.split_once(':').ok_or("a colon is missing")?;
        let (name, id) = head.split_once(' ').map_or((head, None), |(name, id)| (name, id.parse().ok()));
        let mut draft = Self { name: format!("uavcan.{name}"), id, ..Self::default() };
        for part in body.split("->") {
            draft.parts.push(Part { union: part.contains('|').then_some(0), fields: Vec::new() });
            for field in part.split([',', '|']).map(str::trim) {
                let is_nested = field.contains(|c: char| c.is_ascii_uppercase())
                    && primitive(field.trim_start_matches('~').split([' ', '[']).next().unwrap_or_default()).is_none();
                let root = if is_nested { "uavcan." } else { "" };
                draft.statement(0, &format!("{root}{}", field.replace('~', "truncated ")))?;
            }
        }
        Ok(draft)
    }

    fn statement(&mut self, line: usize, text: &str) -> Result<(), String> {
        let text = text.split('#').next().unwrap_or_default();
        let words: Vec<&str> = text.split_whitespace().collect();
        let is_service = self.parts.len() == 2;
        let Some(part) = self.parts.last_mut() else { return Ok(()) };
        match words[..] {
            [] => {}
            ["---"] if is_service => return Err("a service has only one \"---\"".into()),
            ["---"] => self.parts.push(Part::default()),
            ["@union"] if part.fields.is_empty() => part.union = Some(line),
            ["@union"] => return Err("@union must come before the fields".into()),
            ["OVERRIDE_SIGNATURE", number] => {
                let number = u64::from_str_radix(number.trim_start_matches("0x").trim_start_matches("0X"), 16);
                self.overriding_signature = Some(number.map_err(|_| "the signature should be up to 16 hex digits")?);
            }
            [word, ..] if word.starts_with('@') => {
                return Err(format!("DroneCAN has no {word}; is this a Cyphal or Nova-CAN type?"));
            }
            ["saturated", ref rest @ ..] => part.add(line, false, rest)?,
            ["truncated", ref rest @ ..] => part.add(line, true, rest)?,
            _ => part.add(line, false, &words)?,
        }
        Ok(())
    }
}

impl Part {
    fn add(&mut self, line: usize, is_truncated: bool, words: &[&str]) -> Result<(), String> {
        let (kind, rest) = words.split_first().ok_or("a type is missing")?;
        let (base, array) = kind.split_once('[').map_or((*kind, None), |(base, size)| (base, Some(size)));
        let (name, is_padding) = (rest.join(" "), matches!(primitive(base), Some(Type::Padding(_))));
        let is_well_formed =
            if is_padding { name.is_empty() && array.is_none() && self.union.is_none() } else { is_identifier(&name) };
        if let Some((constant, _)) = name.split_once('=') {
            let is_sound = primitive(kind).is_some() && is_identifier(constant.trim());
            return if is_sound { Ok(()) } else { Err("a constant should look like \"uint8 NAME = 1\"".into()) };
        } else if !is_well_formed {
            return Err("a field should look like \"uint8 name\", and padding like \"void3\"".into());
        } else if self.fields.len() >= 1024 {
            return Err("a type can have at most 1024 fields".into());
        } else if !is_padding && self.fields.iter().any(|field| field.name == name) {
            return Err(format!("there is already a field \"{name}\""));
        }
        let array =
            array.map(|size| array_size(size).ok_or("an array should end in [N], [<N] or [<=N], and hold something"));
        self.fields.push(Field { line, is_truncated, base: base.into(), array: array.transpose()?, name });
        Ok(())
    }
}

fn array_size(text: &str) -> Option<(bool, usize)> {
    let text = text.strip_suffix(']')?;
    let digits = text.trim_start_matches(['<', '=']);
    let number = digits.strip_prefix("0x").map_or(digits.parse(), |hex| usize::from_str_radix(hex, 16)).ok()?;
    let size = match &text[..text.len() - digits.len()] {
        "" => (false, number),
        "<=" => (true, number),
        "<" => (true, number.checked_sub(1)?),
        _ => return None,
    };
    (size.1 > 0).then_some(size)
}
