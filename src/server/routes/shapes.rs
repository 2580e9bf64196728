//! Deltas and lossless views, in the forms that the clients of rhizome-node read.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::delta::Delta;
use crate::delta::names::EXISTS;
use crate::entity::EntityView;
use crate::error::Result;
use crate::platform::meter;
use crate::read::Reader;
use crate::server::output::Output;
use crate::value::Text;

/// About how much memory a delta takes in a view.
pub const DELTA_BYTES: usize = 512;

/// A delta with the fields that rhizome-node adds.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct DeltaShape {
    #[serde(flatten)]
    delta: Delta,
    /// The file does not record when a delta came, so this repeats `timeCreated`.
    time_received: i64,
    #[serde(skip_serializing_if = "Option::is_none")]
    transaction_id: Option<Text>,
}

impl From<Delta> for DeltaShape {
    fn from(delta: Delta) -> Self {
        let transaction_id = delta.transaction().map(|id| id.to_text());
        Self {
            time_received: delta.time().as_micros(),
            transaction_id,
            delta,
        }
    }
}

/// An entity's live claims, by property.
pub struct ViewShape {
    pub id: String,
    pub referenced_as: Vec<String>,
    pub property_deltas: BTreeMap<String, Vec<DeltaShape>>,
    pub is_complete: Option<bool>,
}

impl ViewShape {
    pub fn read(reader: &Reader, id: &str) -> Result<Self> {
        let view = EntityView::read(reader, None, id)?;
        // Every insert claims `_exists`, which says nothing until there has been a delete.
        let was_deleted = view
            .values(EXISTS)
            .any(|(value, _)| value.is_identical(&false.into()));
        let shown = view
            .properties()
            .filter(|(name, _)| *name != EXISTS || was_deleted);
        let deltas = shown.map(|(name, claims)| {
            meter::charge(claims.len() * DELTA_BYTES);
            (
                name.to_owned(),
                claims
                    .iter()
                    .map(|claim| claim.delta.clone().into())
                    .collect(),
            )
        });
        Ok(Self {
            id: id.to_owned(),
            referenced_as: view.collections().map(str::to_owned).collect(),
            property_deltas: deltas.collect(),
            is_complete: None,
        })
    }

    /// A delta at a time, since a transaction may have millions.
    pub fn write(self, out: &mut Output) -> Result<()> {
        out.field("{", "id", &self.id)?;
        out.field(",", "referencedAs", &self.referenced_as)?;
        out.raw(r#","propertyDeltas":{"#);
        out.separated(
            self.property_deltas.into_iter().map(Ok),
            |out, (name, deltas)| {
                out.key(&name)?;
                out.array(deltas.into_iter().map(Ok))
            },
        )?;
        out.raw("}");
        if let Some(is_complete) = self.is_complete {
            out.field(",", "isComplete", &is_complete)?;
        }
        out.raw("}");
        Ok(())
    }
}
