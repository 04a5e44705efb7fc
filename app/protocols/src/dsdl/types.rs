use std::fmt;
use std::sync::Arc;

use padcheck_model::{DataType, Value};

const DEEPEST_NESTING: usize = 16;
const MOST_ITEMS: usize = 70_000;

#[derive(Clone, Debug, PartialEq)]
pub enum Type {
    Bool,
    /// Each with its number of bits.
    Unsigned(u8),
    Signed(u8),
    Float(u8),
    Padding(u8),
    Array(Box<Type>, usize),
    /// Up to so many items.
    List(Box<Type>, usize),
    Composite(Arc<Composite>),
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Composite {
    pub name: String,
    pub is_union: bool,
    /// Nested in another type, it is preceded by its length.
    pub is_delimited: bool,
    pub members: Vec<Member>,
    /// The place, among the members with a name, of the one that tells which of several like things this is about.
    pub instance: Option<usize>,
    /// The depth of its nesting and the number of its items at the fullest, set by [`Composite::checked`].
    pub extent: (usize, usize),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Member {
    /// Empty for padding.
    pub name: String,
    pub kind: Type,
}

/// A value of a [`Type`].
#[derive(Clone, Debug, PartialEq)]
pub enum Data {
    Number(Value),
    /// Of an array, or of a structure without its padding.
    Items(Vec<Data>),
    /// Of a union: the place of the member that is there, and its value.
    Variant(usize, Box<Data>),
}

impl Composite {
    /// Refuses a type that would take too much time or memory to decode, with the place of the member that tips it over.
    pub(crate) fn checked(mut self) -> Result<Type, (usize, String)> {
        self.extent = (1, 1);
        for (place, (depth, items)) in self.members.iter().map(|member| member.kind.extent()).enumerate() {
            self.extent = (self.extent.0.max(depth + 1), self.extent.1.saturating_add(items));
            if self.extent.0 > DEEPEST_NESTING {
                return Err((place, format!("types can nest at most {DEEPEST_NESTING} deep")));
            } else if self.extent.1 > MOST_ITEMS {
                return Err((place, format!("a type can hold at most {MOST_ITEMS} values")));
            }
        }
        Ok(Type::Composite(Arc::new(self)))
    }

    pub fn named_members(&self) -> impl Iterator<Item = &Member> {
        self.members.iter().filter(|member| !member.name.is_empty())
    }
}

impl Type {
    fn extent(&self) -> (usize, usize) {
        match self {
            Self::Array(item, count) | Self::List(item, count) => {
                let (depth, items) = item.extent();
                (depth, items.saturating_mul(*count))
            }
            Self::Composite(composite) => composite.extent,
            _ => (0, 1),
        }
    }

    /// The width of a number or of padding.
    pub(crate) fn bits(&self) -> u8 {
        match *self {
            Self::Bool => 1,
            Self::Unsigned(bits) | Self::Signed(bits) | Self::Float(bits) | Self::Padding(bits) => bits,
            _ => 0,
        }
    }

    /// The number that these bits are, in the narrowest type that holds it.
    #[inline]
    pub(crate) fn number(&self, raw: u64) -> Data {
        use DataType::*;
        let class = usize::from(self.bits().div_ceil(8)).next_power_of_two().ilog2() as usize;
        let (data_type, raw) = match *self {
            Self::Bool => (Bool, raw),
            Self::Signed(bits) => ([I8, I16, I32, I64][class], ((raw << (64 - bits)) as i64 >> (64 - bits)) as u64),
            Self::Float(16) => (F32, half::f16::from_bits(raw as u16).to_f32().to_bits().into()),
            Self::Float(bits) => (if bits == 32 { F32 } else { F64 }, raw),
            _ => ([U8, U16, U32, U64][class], raw),
        };
        Data::Number(data_type.read(&raw.to_le_bytes()).unwrap_or(Value::U64(raw)))
    }

    /// The bits of a number. One that does not fit is refused, whatever cast the definition names.
    pub(crate) fn raw(&self, value: Value) -> Result<u64, String> {
        let (bits, number) = (u32::from(self.bits()), value.as_f64());
        let keeps = |narrow: f64| narrow.is_finite() == number.is_finite() && (narrow == 0.0) == (number == 0.0);
        let raw = match (self, value.as_integer()) {
            (Self::Float(16), _) => {
                Some(half::f16::from_f64(number)).filter(|it| keeps(it.to_f64())).map(|it| it.to_bits().into())
            }
            (Self::Float(32), _) => Some(number as f32).filter(|it| keeps((*it).into())).map(|it| it.to_bits().into()),
            (Self::Float(_), _) => Some(number.to_bits()),
            (Self::Signed(_), Some(integer)) if [0, -1].contains(&(integer >> (bits - 1))) => Some(integer as u64),
            (Self::Bool | Self::Unsigned(_), Some(integer)) if integer >> bits == 0 => Some(integer as u64),
            _ => None,
        };
        raw.ok_or_else(|| format!("{value} does not fit in {bits} bits"))
    }

    /// Every number in `data`, by its path, such as `samples[2].gain`.
    pub fn flatten(&self, data: &Data) -> Vec<(String, Value)> {
        fn gather(kind: &Type, data: &Data, path: &Path<'_>, all: &mut Vec<(String, Value)>) {
            walk(kind, data, path, &mut |path, piece| match piece {
                Piece::Number(value) => all.push((path.to_string(), value)),
                Piece::Varying(kind, data) => {
                    parts(kind, data, path, &mut |_, path, kind, data| gather(kind, data, path, all))
                }
            });
        }
        let mut all = Vec::new();
        gather(self, data, &Path::Root, &mut all);
        all
    }
}

impl Data {
    pub const EMPTY: Self = Self::Items(Vec::new());

    pub fn integer(integer: impl Into<i64>) -> Self {
        Self::Number(Value::I64(integer.into()))
    }

    pub fn float(number: f64) -> Self {
        Self::Number(Value::F64(number))
    }

    pub fn from_bytes(bytes: impl AsRef<[u8]>) -> Self {
        Self::Items(bytes.as_ref().iter().map(|byte| Self::Number(Value::U8(*byte))).collect())
    }

    pub fn of(items: impl Into<Vec<Self>>) -> Self {
        Self::Items(items.into())
    }

    pub fn items(&self) -> &[Self] {
        if let Self::Items(items) = self { items } else { &[] }
    }

    /// Empty if there is no such item.
    pub fn at(&self, index: usize) -> &Self {
        static NOTHING: Data = Data::EMPTY;
        self.items().get(index).unwrap_or(&NOTHING)
    }

    pub fn value(&self) -> Option<Value> {
        if let Self::Number(value) = self { Some(*value) } else { None }
    }

    /// The bits of an integer or a boolean.
    pub fn unsigned(&self) -> u64 {
        self.value().and_then(Value::as_integer).unwrap_or(0) as u64
    }

    pub fn bytes(&self) -> Vec<u8> {
        self.items().iter().map(|item| item.unsigned() as u8).collect()
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.bytes()).trim_end_matches(['\0', '\r', '\n']).into()
    }
}

/// Costs nothing until it is spelt.
pub(super) enum Path<'a> {
    Root,
    Member(&'a Path<'a>, &'a str),
    Item(&'a Path<'a>, usize),
}

impl fmt::Display for Path<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Root => Ok(()),
            Self::Member(Self::Root, name) => f.write_str(name),
            Self::Member(parent, name) => write!(f, "{parent}.{name}"),
            Self::Item(parent, index) => write!(f, "{parent}[{index}]"),
        }
    }
}

pub(super) enum Piece<'a> {
    Number(Value),
    /// A list or a union, whose content differs from one message to the next.
    Varying(&'a Type, &'a Data),
}

/// Visits what every value of this type has, in order.
pub(super) fn walk(kind: &Type, data: &Data, path: &Path<'_>, visit: &mut dyn FnMut(&Path<'_>, Piece<'_>)) {
    match (kind, data) {
        (_, Data::Number(value)) => visit(path, Piece::Number(*value)),
        (Type::Array(item, _), Data::Items(items)) => {
            items.iter().enumerate().for_each(|(index, data)| walk(item, data, &Path::Item(path, index), visit));
        }
        (Type::Composite(composite), Data::Items(items)) => {
            for (member, data) in composite.named_members().zip(items) {
                walk(&member.kind, data, &Path::Member(path, &member.name), visit);
            }
        }
        _ => visit(path, Piece::Varying(kind, data)),
    }
}

/// Visits the items of a list, or the one member of a union, each with its place.
pub(super) fn parts(kind: &Type, data: &Data, path: &Path<'_>, visit: &mut dyn FnMut(usize, &Path<'_>, &Type, &Data)) {
    match (kind, data) {
        (Type::List(item, _), Data::Items(items)) => {
            items.iter().enumerate().for_each(|(index, data)| visit(index, &Path::Item(path, index), item, data));
        }
        (Type::Composite(union), Data::Variant(index, data)) => {
            if let Some(member) = union.members.get(*index) {
                visit(*index, &Path::Member(path, &member.name), &member.kind, data);
            }
        }
        _ => {}
    }
}
