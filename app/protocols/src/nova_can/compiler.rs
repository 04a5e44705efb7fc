//! Cyphal DSDL files, by way of `canadensis_dsdl_frontend`.

use std::collections::BTreeMap;

use canadensis_dsdl_frontend::compiled::{DsdlKind, Extent, FieldKind, Message, MessageKind};
use canadensis_dsdl_frontend::types::{PrimitiveType, ResolvedScalarType, ResolvedType};
use canadensis_dsdl_frontend::{Error, Package};
use padcheck_model::DefinitionFile;
use padcheck_model::text::suggestion;

use crate::DefinitionError;
use crate::dsdl::{Composite, Member, Type, is_identifier, namespace_of};
use crate::parsing::pest_failure;
use crate::yaml::Fault;

pub(super) const HEARTBEAT: &str = "uavcan.node.Heartbeat.1.0";
pub(super) const LOG_RECORD: &str = "uavcan.diagnostic.Record.1.1";

/// The layouts of the protocol's own subjects. Statements are joined by `;`.
const BUILT_IN: [(&str, &str); 6] = [
    (HEARTBEAT, "uint32 uptime;Health.1.0 health;Mode.1.0 mode;uint8 vendor_specific_status_code;@extent 96"),
    ("uavcan.node.Health.1.0", "uint2 value;@sealed"),
    ("uavcan.node.Mode.1.0", "uint3 value;@sealed"),
    (LOG_RECORD, "uavcan.time.SynchronizedTimestamp.1.0 timestamp;Severity.1.0 severity;uint8[<256] text;@extent 2400"),
    ("uavcan.diagnostic.Severity.1.0", "uint3 value;@sealed"),
    ("uavcan.time.SynchronizedTimestamp.1.0", "truncated uint56 microsecond;@sealed"),
];

/// The compiler copies a nested type wherever it is used, and recurses without a limit of its own.
const DEEPEST_NESTING: usize = 16;
const MOST_STATEMENTS: usize = 200_000;

/// Each type by its full name: a message, or a request and a response.
pub(super) type Types = BTreeMap<String, Vec<Type>>;

struct Source {
    file: Option<usize>,
    text: String,
}

/// The words of a line that name a type, without the constant that may follow.
fn references(line: &str) -> impl Iterator<Item = &str> {
    line.split(|c: char| !c.is_ascii_alphanumeric() && c != '_' && c != '.').filter_map(|word| {
        let names: Vec<&str> = word.split('.').collect();
        let major =
            names.iter().position(|name| !is_identifier(name) && !name.starts_with('_')).filter(|at| *at > 0)?;
        names.get(major..major + 2)?.iter().try_for_each(|number| number.parse::<u8>().ok().map(drop))?;
        Some(&word[..names[..major + 2].iter().map(|name| name.len() + 1).sum::<usize>() - 1])
    })
}

/// Only what bears on the wire, line for line, and nothing that could keep the compiler busy for long.
fn essence(text: &str) -> Result<String, Fault> {
    let (mut kept, mut small_constants) = (String::new(), Vec::new());
    let is_small = |word: &str| word.parse().is_ok_and(|exponent: u8| exponent <= 64);
    for (line, number) in text.lines().zip(1..) {
        let code = line.replace("'#'", "35").replace("\"#\"", "35");
        let code = code.split('#').next().unwrap_or_default().trim();
        let code =
            if code.starts_with("@assert") || code.starts_with("@print") || code == "@deprecated" { "" } else { code };
        if let Some((constant, value)) = code.split_once('=') {
            small_constants
                .extend(constant.split_whitespace().last().filter(|_| is_small(value.trim())).map(String::from));
        }
        let is_tame = |(before, _): (usize, &str)| {
            let exponent = code[before + 2..].trim_start_matches([' ', '-']);
            let (word, rest) =
                exponent.split_at(exponent.find(|c: char| !c.is_alphanumeric() && c != '_').unwrap_or(exponent.len()));
            (is_small(word) || small_constants.contains(&word.to_owned())) && !rest.trim_start().starts_with("**")
        };
        let is_long = code.len() > 400 || code.matches(['(', '{']).count() > 6 || code.matches("**").count() > 2;
        if is_long || !code.match_indices("**").all(is_tame) {
            let cause =
                "a statement can have at most 400 characters, 6 brackets and 2 powers, with plain exponents up to 64";
            return Err((Some(number), cause.into()));
        }
        kept.extend([code, "\n"]);
    }
    Ok(kept)
}

/// `wanted` are full names from the YAML files. They and the files' own references show which folders are root namespaces.
fn gather(files: &[(usize, &DefinitionFile)], wanted: &[&str]) -> Result<BTreeMap<String, Source>, DefinitionError> {
    let mut found = Vec::new();
    for &(index, file) in files {
        let refuse = |(line, cause): Fault| DefinitionError { file: Some(index), line, cause };
        let (folders, name) = file.path.rsplit_once('/').unwrap_or(("", &file.path));
        let ([name, major, minor, _] | [_, name, major, minor, _]) = name.split('.').collect::<Vec<_>>()[..] else {
            return Err(refuse((
                None,
                "the file should be called NAME.MAJOR.MINOR.dsdl; is this a DroneCAN type?".into(),
            )));
        };
        let path = format!("/{folders}/{name}.{major}.{minor}");
        found.push((path, Source { file: Some(index), text: essence(&file.text).map_err(refuse)? }));
    }
    let mut named: Vec<&str> =
        found.iter().flat_map(|(_, source)| references(&source.text)).chain(wanted.iter().copied()).collect();
    named.sort_unstable();
    named.dedup();
    let mut roots = BTreeMap::new();
    for (name, dots) in named.iter().map(|name| (name, name.matches('.').count())).filter(|(_, dots)| *dots > 2) {
        let ending = format!("/{}", name.replacen('.', "/", dots - 2));
        for above in found.iter().filter_map(|(path, _)| path.strip_suffix(&ending)).take(1) {
            roots.insert(format!("{above}/{}/", name.split('.').next().unwrap_or_default()), above.len() + 1);
        }
    }
    let mut sources = BTreeMap::new();
    for (path, source) in found {
        let name = match roots.iter().find(|(root, _)| path.starts_with(*root)) {
            Some((_, start)) => path[*start..].replace('/', "."),
            None => namespace_of(&path).join("."),
        };
        let (file, text) = (source.file, source.text.clone());
        if sources.insert(name.clone(), source).is_some_and(|other: Source| other.text != text) {
            return Err(DefinitionError { file, line: None, cause: format!("another file defines {name} too") });
        }
    }
    Ok(sources)
}

/// The number of statements in a type with all that it nests.
fn weigh<'a>(
    name: &'a str,
    sources: &'a BTreeMap<String, Source>,
    depth: usize,
    known: &mut BTreeMap<&'a str, usize>,
) -> Result<usize, DefinitionError> {
    if let Some(weight) = known.get(name) {
        return Ok(*weight);
    }
    let (source, namespace, mut weight) = (&sources[name], name.rsplitn(4, '.').last().unwrap_or_default(), 0);
    for (line, number) in source.text.lines().zip(1..).filter(|(line, _)| !line.is_empty()) {
        let refuse = |cause: String| DefinitionError { file: source.file, line: Some(number), cause };
        weight += 1;
        for word in references(line) {
            let full = if word.matches('.').count() > 2 { word.into() } else { format!("{namespace}.{word}") };
            let hint = || suggestion(&full, sources.keys().map(String::as_str));
            let (nested, _) =
                sources.get_key_value(&full).ok_or_else(|| refuse(format!("there is no type {word}{}", hint())))?;
            if depth >= DEEPEST_NESTING {
                return Err(refuse("types nest in a circle or too deeply".into()));
            }
            weight += weigh(nested, sources, depth + 1, known)?;
        }
        if weight > MOST_STATEMENTS / 20 {
            return Err(refuse("this type has too many fields, with those that it nests".into()));
        }
    }
    known.insert(name, weight);
    Ok(weight)
}

pub(super) fn compile(files: &[(usize, &DefinitionFile)], wanted: &[&str]) -> Result<Types, DefinitionError> {
    let mut sources = gather(files, wanted)?;
    for (name, text) in BUILT_IN {
        sources.entry(name.into()).or_insert_with(|| Source { file: None, text: text.replace(';', "\n") });
    }
    let (mut package, mut weights, mut total) = (Package::new(), BTreeMap::new(), 0);
    for (name, source) in &sources {
        let refuse = |cause: String| DefinitionError { file: source.file, line: None, cause };
        total += weigh(name, &sources, 0, &mut weights)?;
        if total > MOST_STATEMENTS {
            return Err(refuse(format!("all types together can have at most {MOST_STATEMENTS} fields")));
        }
        let key = name.parse().map_err(|_| refuse(format!("{name} is not the name of a type")))?;
        package.add_string(None, key, source.text.clone()).map_err(|error| refuse(error.to_string()))?;
    }
    let compiled = std::panic::catch_unwind(move || package.compile())
        .map_err(|_| DefinitionError::general("the DSDL compiler failed on one of these files"))?
        .map_err(|error| failure(&error, None, &sources))?;
    let convert =
        |(key, dsdl): (&canadensis_dsdl_frontend::TypeKey, &canadensis_dsdl_frontend::compiled::CompiledDsdl)| {
            let name = key.to_string();
            let parts = match &dsdl.kind {
                DsdlKind::Message(message) => vec![message],
                DsdlKind::Service { request, response } => vec![request, response],
            };
            let parts = parts.into_iter().map(|part| composite(&name, part)).collect::<Result<_, _>>();
            Ok((name, parts.map_err(|excess| excess.locate(&sources))?))
        };
    compiled.iter().map(convert).collect()
}

fn failure(error: &Error, file: Option<usize>, sources: &BTreeMap<String, Source>) -> DefinitionError {
    let (line, cause) = match error {
        Error::CompileFile { key, inner, .. } => {
            return failure(inner, sources.get(&key.to_string()).and_then(|source| source.file).or(file), sources);
        }
        Error::Compile(error) => pest_failure(&error.to_string()),
        other => (None, other.to_string()),
    };
    DefinitionError { file, line, cause: format!("not valid DSDL: {cause}") }
}

/// A type beyond a limit. The compiler keeps no places, so the field goes by its name.
struct Excess {
    type_name: String,
    field: String,
    cause: String,
}

impl Excess {
    fn locate(self, sources: &BTreeMap<String, Source>) -> DefinitionError {
        let source = sources.get(&self.type_name);
        let declares = |line: &str| line.rsplit([' ', '\t', ']']).next() == Some(&self.field);
        let line = source.and_then(|source| source.text.lines().position(declares)).map(|index| index + 1);
        DefinitionError { file: source.and_then(|source| source.file), line, cause: self.cause }
    }
}

fn composite(name: &str, message: &Message) -> Result<Type, Excess> {
    let member = |name: &str, kind: &ResolvedType| {
        let size = |count: &u64| usize::try_from(*count).unwrap_or(usize::MAX);
        let kind = match kind {
            ResolvedType::Scalar(inner) => scalar(inner)?,
            ResolvedType::FixedArray { inner, len } => Type::Array(scalar(inner)?.into(), size(len)),
            ResolvedType::VariableArray { inner, max_len } => Type::List(scalar(inner)?.into(), size(max_len)),
        };
        Ok(Member { name: name.into(), kind })
    };
    let members: Result<Vec<Member>, Excess> = match message.kind() {
        MessageKind::Union(union) => {
            union.variants.iter().map(|variant| member(variant.name(), variant.ty())).collect()
        }
        MessageKind::Struct(structure) => (structure.fields.iter())
            .map(|field| match field.kind() {
                FieldKind::Padding(bits) => Ok(Member { name: String::new(), kind: Type::Padding(*bits) }),
                FieldKind::Data { ty, name } => member(name, ty),
            })
            .collect(),
    };
    let is_union = matches!(message.kind(), MessageKind::Union(_));
    let is_delimited = matches!(message.extent(), Extent::Delimited(_));
    let whole = Composite { name: name.into(), is_union, is_delimited, members: members?, ..Composite::default() };
    whole.clone().checked().map_err(|(place, cause)| {
        // Padding has no name, so the field before it stands in.
        let field = whole.members[..=place].iter().rfind(|member| !member.name.is_empty());
        Excess { type_name: name.into(), field: field.map(|it| it.name.clone()).unwrap_or_default(), cause }
    })
}

fn scalar(kind: &ResolvedScalarType) -> Result<Type, Excess> {
    Ok(match kind {
        ResolvedScalarType::Composite { key, inner } => composite(&key.to_string(), inner)?,
        ResolvedScalarType::Void { bits } => Type::Padding(*bits),
        ResolvedScalarType::Primitive(primitive) => match *primitive {
            PrimitiveType::Boolean => Type::Bool,
            PrimitiveType::Utf8 | PrimitiveType::Byte => Type::Unsigned(8),
            PrimitiveType::Int { bits } => Type::Signed(bits),
            PrimitiveType::UInt { bits, .. } => Type::Unsigned(bits),
            PrimitiveType::Float16 { .. } => Type::Float(16),
            PrimitiveType::Float32 { .. } => Type::Float(32),
            PrimitiveType::Float64 { .. } => Type::Float(64),
        },
    })
}
