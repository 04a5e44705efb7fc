//! Cyphal's serialisation. Missing bytes read as zeros and surplus bytes are ignored.

use crate::dsdl::{BitOrder, BitReader, BitWriter, Composite, Data, Type};

use padcheck_model::Invalid;

/// The bits of a count or a tag that goes up to `most`.
fn width(most: usize) -> u8 {
    match most {
        0..=0xff => 8,
        0x100..=0xffff => 16,
        _ => 32,
    }
}

fn is_aligned(kind: &Type) -> bool {
    match kind {
        Type::Array(item, _) | Type::List(item, _) => is_aligned(item),
        other => matches!(other, Type::Composite(_)),
    }
}

/// The value, and the number of bytes that it would take.
pub fn decode(kind: &Type, payload: &[u8]) -> Result<(Data, usize), &'static str> {
    let mut reader = BitReader { bytes: payload, order: BitOrder::LowFirst, position: 0 };
    let Type::Composite(composite) = kind else { return Err("it is no message") };
    Ok((read_members(composite, &mut reader)?, reader.position / 8))
}

fn read_members(composite: &Composite, reader: &mut BitReader<'_>) -> Result<Data, &'static str> {
    let data = if composite.is_union {
        let tag = reader.read(width(composite.members.len() - 1)) as usize;
        Data::Variant(tag, read(&composite.members.get(tag).ok_or("a union has no such field")?.kind, reader)?.into())
    } else {
        let mut items = Vec::with_capacity(composite.members.len());
        for member in &composite.members {
            let data = read(&member.kind, reader)?;
            items.extend((!member.name.is_empty()).then_some(data));
        }
        Data::Items(items)
    };
    reader.position = reader.position.next_multiple_of(8);
    Ok(data)
}

fn read(kind: &Type, reader: &mut BitReader<'_>) -> Result<Data, &'static str> {
    if is_aligned(kind) {
        reader.position = reader.position.next_multiple_of(8);
    }
    match kind {
        Type::Array(item, most) | Type::List(item, most) => {
            let count = if matches!(kind, Type::List(..)) { reader.read(width(*most)) as usize } else { *most };
            if count > *most {
                return Err("an array is longer than it can be");
            }
            (0..count).map(|_| read(item, reader)).collect::<Result<_, _>>().map(Data::Items)
        }
        Type::Composite(composite) if composite.is_delimited => {
            let length = reader.read(32) as usize;
            let rest = reader.bytes.get(reader.position / 8..).unwrap_or_default();
            let bytes = rest.get(..length).ok_or("a nested type is longer than what remains")?;
            reader.position += length * 8;
            read_members(composite, &mut BitReader { bytes, order: BitOrder::LowFirst, position: 0 })
        }
        Type::Composite(composite) => read_members(composite, reader),
        number => Ok(number.number(reader.read(number.bits()))),
    }
}

pub fn encode(kind: &Type, data: &Data) -> Result<Vec<u8>, Invalid> {
    let mut writer = BitWriter::new(BitOrder::LowFirst);
    match (kind, data) {
        (Type::Composite(union), Data::Variant(tag, data)) if union.is_union && *tag < union.members.len() => {
            writer.write(*tag as u64, width(union.members.len() - 1));
            let member = &union.members[*tag];
            write(&member.kind, data, &mut writer).map_err(|cause| format!("{}: {cause}", member.name))?;
        }
        (Type::Composite(structure), Data::Items(items)) if !structure.is_union => {
            let mut items = items.iter();
            for member in &structure.members {
                match member.kind {
                    Type::Padding(bits) => writer.write(0, bits),
                    _ => {
                        let written = items
                            .next()
                            .ok_or("it is missing".into())
                            .and_then(|data| write(&member.kind, data, &mut writer));
                        written.map_err(|cause| format!("{}: {cause}", member.name))?;
                    }
                }
            }
        }
        _ => return Err("the value does not fit its type".into()),
    }
    Ok(writer.finish())
}

fn write(kind: &Type, data: &Data, writer: &mut BitWriter) -> Result<(), String> {
    if is_aligned(kind) {
        writer.align();
    }
    match (kind, data) {
        (Type::Array(_, count), Data::Items(items)) if items.len() != *count => Err(format!("it takes {count} items")),
        (Type::List(_, most), Data::Items(items)) if items.len() > *most => {
            Err(format!("it takes at most {most} items"))
        }
        (Type::Array(item, most) | Type::List(item, most), Data::Items(items)) => {
            writer.write(items.len() as u64, if matches!(kind, Type::List(..)) { width(*most) } else { 0 });
            items.iter().try_for_each(|data| write(item, data, writer))
        }
        (Type::Composite(composite), _) => {
            let bytes = encode(kind, data)?;
            writer.write(bytes.len() as u64, if composite.is_delimited { 32 } else { 0 });
            bytes.into_iter().for_each(|byte| writer.write(byte.into(), 8));
            Ok(())
        }
        (_, Data::Number(value)) => kind.raw(*value).map(|raw| writer.write(raw, kind.bits())),
        _ => Err("the value does not fit its type".into()),
    }
}
