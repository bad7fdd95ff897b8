//! Gives serde each TOML value as the type that it asks for.

use std::fmt::Display;

use serde::de::{self, DeserializeSeed, Error as _, IntoDeserializer, Unexpected, Visitor};
use toml::Spanned;
use toml::de::{DeString, DeValue};

use super::truth;
use crate::error::excerpt;
use crate::header::comparable;
use crate::number::Reading;
use crate::record::trim;

/// Beyond this, floating point skips whole numbers.
const EXACT_MAX: f64 = (1u64 << 53) as f64;

#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub(super) struct Mistake {
    pub offset: Option<usize>,
    pub message: String,
}

impl de::Error for Mistake {
    fn custom<T: Display>(message: T) -> Self {
        Self { offset: None, message: message.to_string() }
    }

    fn duplicate_field(key: &'static str) -> Self {
        Self::custom(format!("`{key}` is here twice, in different spellings; remove one"))
    }

    fn missing_field(key: &'static str) -> Self {
        Self::custom(format!("the key `{key}` is missing here; add it"))
    }
}

/// Places a mistake at `item`, unless something within that has.
fn at<T>(item: &Spanned<T>) -> impl Fn(Mistake) -> Mistake + use<T> {
    let start = item.span().start;
    move |mistake| Mistake { offset: mistake.offset.or(Some(start)), ..mistake }
}

/// The name among `known` that `typed` spells, or else `typed`.
fn respelled<'a>(typed: &'a str, known: &[&'a str]) -> &'a str {
    let wanted = comparable(typed);
    known.iter().copied().find(|name| comparable(name) == wanted).unwrap_or(typed)
}

#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    document: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn new(document: &'a str, value: &'a Spanned<DeValue<'a>>) -> Self {
        Self { document, value }
    }

    /// A string's content, or a number or date as it was typed; `None` for a list or a table.
    fn text(self) -> Option<&'a str> {
        match self.value.get_ref() {
            DeValue::String(text) => Some(text),
            DeValue::Array(_) | DeValue::Table(_) => None,
            _ => self.document.get(self.value.span()),
        }
    }

    fn is_not(self, expected: &str) -> Mistake {
        match (self.text(), self.value.get_ref()) {
            (Some(text), _) => {
                Mistake::custom(format!("expected {expected}, not {:?}", excerpt(text)))
            }
            (_, DeValue::Array(_)) => Mistake::custom(format!("expected {expected}, not a list")),
            _ => Mistake::custom(format!("expected {expected}, not a table")),
        }
    }

    fn integer(self) -> Option<i128> {
        match self.value.get_ref() {
            DeValue::Integer(whole) => i128::from_str_radix(whole.as_str(), whole.radix()).ok(),
            _ => trim(self.text()?).parse().ok(),
        }
    }

    /// A point is a decimal one, as in TOML itself; but not in a whole number, where `200.000` is
    /// far likelier to mean thousands.
    fn number(self, is_whole: bool) -> Result<f64, Mistake> {
        let expected = if is_whole { "a whole number" } else { "a number" };
        let text = match self.value.get_ref() {
            DeValue::Float(number) => number.as_str(),
            _ => trim(self.text().ok_or_else(|| self.is_not(expected))?),
        };
        let plain = self.integer().map(|whole| whole as f64).or(text.parse().ok());
        match (plain.filter(|_| !is_whole), Reading::of(text)) {
            (Some(number), _) => Ok(number),
            (_, Reading::Either(number) | Reading::Only(_, number))
                if !is_whole || (number.fract() == 0.0 && number.abs() <= EXACT_MAX) =>
            {
                Ok(number)
            }
            (_, Reading::Ambiguous) => Err(Mistake::custom(format!(
                "expected {expected}, and {text} can be read in two ways; write thousands with no \
                 mark, and a fraction with a point"
            ))),
            _ => Err(self.is_not(expected)),
        }
    }

    fn whole<'de, V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        let whole = self.integer().map_or_else(|| self.number(true).map(|n| n as i128), Ok)?;
        let fitted = u64::try_from(whole).ok().and_then(|n| visitor.visit_u64::<Mistake>(n).ok());
        let expected = if whole < 0 { "a whole number of 0 or more" } else { "a smaller number" };
        fitted.ok_or_else(|| self.is_not(expected))
    }

    fn table<'de, V: Visitor<'de>>(
        self,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        let DeValue::Table(table) = self.value.get_ref() else {
            let keys: Vec<_> = keys.iter().take(2).map(|key| format!("{key} = ...")).collect();
            return Err(self.is_not(&format!("a table like {{ {} }}", keys.join(", "))));
        };
        let mut entries: Vec<_> = table.iter().collect();
        entries.sort_by_key(|(key, _)| std::cmp::Reverse(key.span().start));
        visitor.visit_map(Entries { document: self.document, keys, entries })
    }
}

impl<'de> de::Deserializer<'de> for Value<'_> {
    type Error = Mistake;

    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.value.get_ref() {
            DeValue::Array(_) => self.deserialize_seq(visitor),
            DeValue::Table(_) => self.table(&[], visitor),
            DeValue::Boolean(is) => visitor.visit_bool(*is),
            DeValue::Float(_) => self.deserialize_f64(visitor),
            DeValue::Integer(_) => self.whole(visitor),
            DeValue::Datetime(_) => Err(Mistake::invalid_type(Unexpected::Other("date"), &visitor)),
            DeValue::String(text) => visitor.visit_str(text),
        }
    }

    fn deserialize_bool<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_bool(self.text().and_then(truth).ok_or_else(|| self.is_not("true or false"))?)
    }

    fn deserialize_u32<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        self.whole(visitor)
    }

    fn deserialize_u64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        self.whole(visitor)
    }

    fn deserialize_f64<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_f64(self.number(false)?)
    }

    fn deserialize_string<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_str(self.text().ok_or_else(|| self.is_not("text in quotes"))?)
    }

    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        visitor.visit_some(self)
    }

    fn deserialize_seq<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.value.get_ref() {
            DeValue::Array(items) => {
                visitor.visit_seq(Items { document: self.document, items: items.iter() })
            }
            DeValue::Table(_) => Err(self.is_not("a list, or a heading in two pairs of brackets")),
            _ => Err(self.is_not("a list in brackets, like [1, 2]")),
        }
    }

    fn deserialize_map<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Mistake> {
        match self.value.get_ref() {
            DeValue::Table(_) => self.table(&[], visitor),
            _ => Err(self.is_not("a table like { key = value }")),
        }
    }

    fn deserialize_struct<V: Visitor<'de>>(
        self,
        _: &'static str,
        keys: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        self.table(keys, visitor)
    }

    fn deserialize_enum<V: Visitor<'de>>(
        self,
        _: &'static str,
        names: &'static [&'static str],
        visitor: V,
    ) -> Result<V::Value, Mistake> {
        let typed = self.text().ok_or_else(|| self.is_not("a word in quotes"))?;
        visitor.visit_enum(respelled(typed, names).into_deserializer())
    }

    serde::forward_to_deserialize_any! {
        u8 u16 u128 i8 i16 i32 i64 i128 f32 char str bytes byte_buf unit unit_struct newtype_struct
        tuple tuple_struct identifier ignored_any
    }
}

struct Items<'a> {
    document: &'a str,
    items: std::slice::Iter<'a, Spanned<DeValue<'a>>>,
}

impl<'de> de::SeqAccess<'de> for Items<'_> {
    type Error = Mistake;

    fn next_element_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mistake> {
        let read = |item| seed.deserialize(Value::new(self.document, item)).map_err(at(item));
        self.items.next().map(read).transpose()
    }
}

struct Entries<'a> {
    document: &'a str,
    keys: &'static [&'static str],
    /// The next is last.
    entries: Vec<(&'a Spanned<DeString<'a>>, &'a Spanned<DeValue<'a>>)>,
}

impl<'de> de::MapAccess<'de> for Entries<'_> {
    type Error = Mistake;

    fn next_key_seed<S: DeserializeSeed<'de>>(
        &mut self,
        seed: S,
    ) -> Result<Option<S::Value>, Mistake> {
        let Some(&(key, _)) = self.entries.last() else { return Ok(None) };
        let name = respelled(key.get_ref(), self.keys);
        seed.deserialize(name.into_deserializer()).map(Some).map_err(at(key))
    }

    fn next_value_seed<S: DeserializeSeed<'de>>(&mut self, seed: S) -> Result<S::Value, Mistake> {
        let (_, value) = self.entries.pop().ok_or_else(|| Mistake::custom("a value is missing"))?;
        seed.deserialize(Value::new(self.document, value)).map_err(at(value))
    }
}
