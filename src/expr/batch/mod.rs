//! Evaluation for a whole batch.

use std::sync::Arc;

use super::{Context, Expr};
use crate::error::Result;
use crate::value::{Batch, Vector};

impl Expr {
    /// The value for each row of `batch`. A plain column is shared, not copied.
    pub fn eval_batch(&self, batch: &Batch, context: &dyn Context) -> Result<Arc<Vector>> {
        let values = batch.rows().map(|row| self.eval(&row, context));
        Ok(Arc::new(Vector::from_values(
            values.collect::<Result<_>>()?,
        )))
    }

    /// The ascending positions of the rows of `batch` for which this is true.
    pub fn filter(&self, batch: &Batch, context: &dyn Context) -> Result<Vec<u32>> {
        let values = self.eval_batch(batch, context)?;
        Ok((0..batch.len as u32)
            .filter(|at| values.get(*at as usize).truth() == Some(true))
            .collect())
    }
}
