//! The ids of deltas and transactions.

use std::cmp::Ordering;
use std::fmt;
use std::sync::Arc;

use crate::error::{Result, err};
use crate::platform::random;
use crate::value::{Text, Timestamp, Value};

/// 128 bits that print as a lower-case UUID, and order as that text does.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Uuid([u64; 2]);

impl Uuid {
    /// A version 7 UUID with the microsecond, 63 random bits, and room to count up from it.
    pub fn fresh(now: Timestamp) -> Result<Self> {
        let mut bytes = [0; 16];
        random::fill(&mut bytes).map_err(|error| err!(Io, "no randomness for an id: {error}"))?;
        let random = u128::from_le_bytes(bytes);
        let micros = now.as_micros() as u64;
        let clock = (micros / 1000) << 16 | 0x7000 | (micros % 1000) << 2;
        let high = clock | (random >> 64) as u64 & 0b11;
        Ok(Self([high, 1 << 63 | random as u64 >> 3]))
    }

    /// The clock's reading that a version 7 UUID holds: exact in one of ours.
    pub fn clock(self) -> Option<Timestamp> {
        let [high, _] = self.0;
        let micros = (high >> 16) * 1000 + ((high & 0xfff) >> 2);
        (high & 0xf000 == 0x7000).then(|| Timestamp::from_micros(micros as i64))
    }

    #[inline]
    pub fn from_bits(bits: u128) -> Self {
        Self([(bits >> 64) as u64, bits as u64])
    }

    #[inline]
    pub fn bits(self) -> u128 {
        u128::from(self.0[0]) << 64 | u128::from(self.0[1])
    }

    /// The id `steps` after this one, or before it.
    #[inline]
    pub fn offset(self, steps: i64) -> Self {
        Self::from_bits(self.bits().wrapping_add_signed(steps.into()))
    }

    fn parse(text: &str) -> Option<Self> {
        let bytes: &[u8; 36] = text.as_bytes().try_into().ok()?;
        let mut bits = 0;
        for (at, byte) in bytes.iter().enumerate() {
            match (is_dash(at), byte) {
                (true, b'-') => {}
                (false, b'0'..=b'9') => bits = bits << 4 | u128::from(byte - b'0'),
                (false, b'a'..=b'f') => bits = bits << 4 | u128::from(byte - b'a' + 10),
                _ => return None,
            }
        }
        Some(Self::from_bits(bits))
    }

    fn spell(self) -> [u8; 36] {
        let mut bits = self.bits();
        std::array::from_fn(|at| {
            if is_dash(at) {
                return b'-';
            }
            bits = bits.rotate_left(4);
            b"0123456789abcdef"[bits as usize & 0xf]
        })
    }
}

fn is_dash(at: usize) -> bool {
    matches!(at, 8 | 13 | 18 | 23)
}

impl fmt::Display for Uuid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&String::from_utf8_lossy(&self.spell()))
    }
}

/// Any text, held as bits where it spells a UUID. Each text has exactly one form.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Id {
    Uuid(Uuid),
    Text(Arc<str>),
}

impl Ord for Id {
    #[inline]
    fn cmp(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Id::Uuid(a), Id::Uuid(b)) => a.cmp(b),
            (Id::Text(a), Id::Text(b)) => a.cmp(b),
            (Id::Uuid(a), Id::Text(b)) => a.spell()[..].cmp(b.as_bytes()),
            (Id::Text(a), Id::Uuid(b)) => a.as_bytes().cmp(&b.spell()),
        }
    }
}

impl PartialOrd for Id {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

macro_rules! id_type {
    ($(#[$docs:meta])* $name:ident) => {
        $(#[$docs])*
        #[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub struct $name(pub(crate) Id);

        impl $name {
            pub(crate) fn to_text(&self) -> Text {
                self.to_string().into()
            }
        }

        impl From<&str> for $name {
            fn from(text: &str) -> Self {
                Self(Uuid::parse(text).map_or_else(|| Id::Text(text.into()), Id::Uuid))
            }
        }

        impl From<String> for $name {
            fn from(text: String) -> Self {
                text.as_str().into()
            }
        }

        impl From<&$name> for $name {
            fn from(id: &$name) -> Self {
                id.clone()
            }
        }

        impl From<Uuid> for $name {
            #[inline]
            fn from(uuid: Uuid) -> Self {
                Self(Id::Uuid(uuid))
            }
        }

        impl From<&$name> for Value {
            fn from(id: &$name) -> Self {
                Value::Text(id.to_text())
            }
        }

        impl From<$name> for Value {
            fn from(id: $name) -> Self {
                Value::from(&id)
            }
        }

        /// As the text that it prints.
        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer).map(Self::from)
            }
        }

        impl fmt::Display for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match &self.0 {
                    Id::Uuid(uuid) => uuid.fmt(f),
                    Id::Text(text) => f.pad(text),
                }
            }
        }

        impl fmt::Debug for $name {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                fmt::Debug::fmt(&self.to_string(), f)
            }
        }
    };
}

id_type! {
    /// The id of a delta: any text. Ids order by their bytes.
    DeltaId
}

impl DeltaId {
    #[inline]
    pub(crate) fn uuid(&self) -> Option<Uuid> {
        match self.0 {
            Id::Uuid(uuid) => Some(uuid),
            Id::Text(_) => None,
        }
    }
}

id_type! {
    /// The id of a transaction: any text.
    TransactionId
}
