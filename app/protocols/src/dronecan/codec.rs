//! DroneCAN's serialisation. `is_tail` says that a value ends a classic transfer, where a list may go without its count.

use crate::dsdl::{BitOrder, BitReader, BitWriter, Data, Type};

/// The bits that hold the numbers up to `most`.
fn width(most: usize) -> u8 {
    (usize::BITS - most.leading_zeros()) as u8
}

fn least_bits(kind: &Type) -> usize {
    match kind {
        Type::List(..) => 0,
        Type::Array(item, count) => least_bits(item) * count,
        Type::Composite(composite) => {
            let members = composite.members.iter().map(|member| least_bits(&member.kind));
            match composite.is_union {
                true => usize::from(width(composite.members.len() - 1)) + members.min().unwrap_or(0),
                false => members.sum(),
            }
        }
        number => number.bits().into(),
    }
}

/// Also tells whether whole bytes were left over.
pub(super) fn decode(kind: &Type, payload: &[u8], is_fd: bool) -> Result<(Data, bool), &'static str> {
    let mut reader = BitReader { bytes: payload, order: BitOrder::HighFirst, position: 0 };
    let data = read(kind, &mut reader, !is_fd)?;
    Ok((data, reader.remaining() >= Some(8)))
}

fn read(kind: &Type, reader: &mut BitReader<'_>, is_tail: bool) -> Result<Data, &'static str> {
    let items = |item: &Type, count: usize, reader: &mut BitReader<'_>| {
        (1..=count)
            .map(|number| read(item, reader, is_tail && number == count))
            .collect::<Result<_, _>>()
            .map(Data::Items)
    };
    let data = match kind {
        Type::Array(item, count) => items(item, *count, reader)?,
        Type::List(item, most) if is_tail && least_bits(item) >= 8 => {
            let mut items = Vec::new();
            while reader.remaining() >= Some(8) {
                items.push(read(item, reader, false)?);
            }
            Data::Items(Some(items).filter(|items| items.len() <= *most).ok_or("an array is longer than it can be")?)
        }
        Type::List(item, most) => match reader.read(width(*most)) as usize {
            count if count <= *most => items(item, count, reader)?,
            _ => return Err("an array is longer than it can be"),
        },
        Type::Composite(union) if union.is_union => {
            let tag = reader.read(width(union.members.len() - 1)) as usize;
            let member = union.members.get(tag).ok_or("a union has no such field")?;
            Data::Variant(tag, read(&member.kind, reader, is_tail)?.into())
        }
        Type::Composite(structure) => {
            let mut items = Vec::with_capacity(structure.members.len());
            for (member, number) in structure.members.iter().zip(1..) {
                let data = read(&member.kind, reader, is_tail && number == structure.members.len())?;
                items.extend((!member.name.is_empty()).then_some(data));
            }
            Data::Items(items)
        }
        number => number.number(reader.read(number.bits())),
    };
    reader.remaining().map(|_| data).ok_or("it is too short")
}

pub(super) fn encode(kind: &Type, data: &Data, is_fd: bool) -> Result<Vec<u8>, String> {
    let mut writer = BitWriter::new(BitOrder::HighFirst);
    write(kind, data, &mut writer, !is_fd)?;
    Ok(writer.finish())
}

fn write(kind: &Type, data: &Data, writer: &mut BitWriter, is_tail: bool) -> Result<(), String> {
    let write_items = |item: &Type, items: &[Data], writer: &mut BitWriter, is_tail: bool| {
        items.iter().zip(1..).try_for_each(|(data, number)| write(item, data, writer, is_tail && number == items.len()))
    };
    match (kind, data) {
        (Type::Array(item, count), Data::Items(items)) if items.len() == *count => {
            write_items(item, items, writer, is_tail)
        }
        (Type::List(item, most), Data::Items(items)) if items.len() <= *most => {
            let goes_uncounted = is_tail && least_bits(item) >= 8;
            writer.write(items.len() as u64, if goes_uncounted { 0 } else { width(*most) });
            write_items(item, items, writer, is_tail && !goes_uncounted)
        }
        (Type::Composite(union), Data::Variant(tag, data)) if union.is_union && *tag < union.members.len() => {
            writer.write(*tag as u64, width(union.members.len() - 1));
            write(&union.members[*tag].kind, data, writer, is_tail)
        }
        (Type::Composite(structure), Data::Items(items)) if !structure.is_union => {
            let mut items = items.iter();
            structure.members.iter().zip(1..).try_for_each(|(member, number)| match member.kind {
                Type::Padding(bits) => {
                    writer.write(0, bits);
                    Ok(())
                }
                _ => {
                    let data = items.next().ok_or_else(|| format!("{} is missing", member.name))?;
                    write(&member.kind, data, writer, is_tail && number == structure.members.len())
                }
            })
        }
        (_, Data::Number(value)) => kind.raw(*value).map(|raw| writer.write(raw, kind.bits())),
        _ => Err("a value does not fit its type".into()),
    }
}
