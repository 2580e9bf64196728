//! Running commands.
pub struct Counters {
    pub changes: i64,
    pub total_changes: i64,
    pub last_insert_rowid: i64,
}
pub fn compiler() -> std::sync::Arc<dyn crate::schema::ExprCompiler> {
    todo!()
}
