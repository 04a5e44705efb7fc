//! The inputs for a value of any type, and the value that they make. Nothing has a default: every number sent was typed.

use padcheck_model::{Arguments, DataType, Input, InputKind};

use crate::dsdl::{Data, Type};

/// A list of structures is offered up to this length, and a longer array of numbers is one line of text.
const MOST_ITEMS: usize = 8;
const MOST_INPUTS: usize = 256;

type Condition = Option<(String, Vec<String>)>;

fn number_kind(kind: &Type) -> Option<InputKind> {
    Some(match *kind {
        Type::Bool => InputKind::Switch,
        Type::Unsigned(bits) => InputKind::Integer { min: 0, max: (1 << bits) - 1 },
        Type::Signed(bits) => InputKind::Integer { min: -1 << (bits - 1), max: (1 << (bits - 1)) - 1 },
        Type::Float(bits) => InputKind::Number(if bits == 64 { DataType::F64 } else { DataType::F32 }),
        _ => return None,
    })
}

/// The item of an array that is typed as one line.
fn item_of_line(kind: &Type) -> Option<(&Type, InputKind)> {
    match kind {
        Type::Array(_, ..=MOST_ITEMS) => None,
        Type::Array(item, _) | Type::List(item, _) => Some((item, number_kind(item)?)),
        _ => None,
    }
}

fn join(path: &str, name: &str) -> String {
    if path.is_empty() { name.into() } else { format!("{path}.{name}") }
}

/// The input that chooses a union's member. No field's name has a dash.
fn chooser(path: &str) -> &str {
    if path.is_empty() { "one-of" } else { path }
}

/// `None` for a type that is too large for a form.
pub(super) fn inputs(kind: &Type) -> Option<Vec<Input>> {
    let mut all = Vec::new();
    add_inputs(kind, "", &None, &mut all)?;
    Some(all)
}

fn add_inputs(kind: &Type, path: &str, only_if: &Condition, all: &mut Vec<Input>) -> Option<()> {
    let input = |name: &str, kind| Input { name: name.into(), kind, default: None, only_if: only_if.clone() };
    match (kind, item_of_line(kind)) {
        _ if all.len() > MOST_INPUTS => return None,
        (Type::Array(_, count) | Type::List(_, count), Some((item, _))) => {
            let up_to = if matches!(kind, Type::List(..)) { "up to " } else { "" };
            let text = if *item == Type::Unsigned(8) { ", or \"text\" in quotes" } else { "" };
            all.push(input(path, InputKind::Text(format!("{up_to}{count} numbers with spaces between{text}"))));
        }
        (Type::Array(item, count), _) => {
            (0..*count).try_for_each(|index| add_inputs(item, &format!("{path}[{index}]"), only_if, all))?;
        }
        (Type::List(item, most), _) => {
            let counts: Vec<String> = (0..=MOST_ITEMS.min(*most)).map(|count| count.to_string()).collect();
            all.push(input(path, InputKind::Choice(counts.clone())));
            for index in 0..counts.len() - 1 {
                add_inputs(item, &format!("{path}[{index}]"), &Some((path.into(), counts[index + 1..].into())), all)?;
            }
        }
        (Type::Composite(union), _) if union.is_union => {
            all.push(input(chooser(path), InputKind::Choice(union.members.iter().map(|it| it.name.clone()).collect())));
            for member in &union.members {
                let chosen = Some((chooser(path).into(), vec![member.name.clone()]));
                add_inputs(&member.kind, &join(path, &member.name), &chosen, all)?;
            }
        }
        (Type::Composite(structure), _) => {
            structure.named_members().try_for_each(|it| add_inputs(&it.kind, &join(path, &it.name), only_if, all))?;
        }
        _ => all.extend(number_kind(kind).map(|kind| input(path, kind))),
    }
    Some(())
}

pub(super) fn value(kind: &Type, path: &str, arguments: &Arguments) -> Result<Data, String> {
    let text = |name: &str| arguments.get(name).map(|text| text.trim()).ok_or_else(|| format!("{name} is missing"));
    let number =
        |kind: &InputKind, text: &str| kind.value(text).map(Data::Number).map_err(|cause| format!("{path}: {cause}"));
    let items = |item: &Type, count: usize| {
        (0..count)
            .map(|index| value(item, &format!("{path}[{index}]"), arguments))
            .collect::<Result<_, _>>()
            .map(Data::Items)
    };
    match (kind, item_of_line(kind)) {
        (_, Some((item, each))) => match text(path)?.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(quoted) if *item == Type::Unsigned(8) => Ok(Data::from_bytes(quoted)),
            _ => text(path)?
                .split_whitespace()
                .map(|word| number(&each, word))
                .collect::<Result<_, _>>()
                .map(Data::Items),
        },
        (Type::Array(item, count), _) => items(item, *count),
        (Type::List(item, _), _) => items(item, text(path)?.parse().map_err(|_| format!("{path} should be a count"))?),
        (Type::Composite(union), _) if union.is_union => {
            let chosen = text(chooser(path))?;
            let tag =
                union.members.iter().position(|it| it.name == chosen).ok_or_else(|| format!("there is no {chosen}"))?;
            Ok(Data::Variant(tag, value(&union.members[tag].kind, &join(path, chosen), arguments)?.into()))
        }
        (Type::Composite(structure), _) => {
            let members = structure.named_members().map(|it| value(&it.kind, &join(path, &it.name), arguments));
            members.collect::<Result<_, _>>().map(Data::Items)
        }
        _ => number(&number_kind(kind).ok_or("padding has no value")?, text(path)?),
    }
}
