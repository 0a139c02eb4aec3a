//! Tells which indexes may hold keys that their expressions no longer give.
//!
//! The first release computed some immutable expressions wrongly, and a row is found in an index, or
//! taken out of it, by computing its key again. So an index that may use one of those gets a *stamp* in
//! the transaction that builds it, and without one it is *stale*: queries pass it over, and opening the
//! database rebuilds it.
//!
//! A stamp is a position row under the index's id. The first release takes that for a dropped
//! sequence's and deletes it, so an index is stale again once that release has had the database.

use hamal_storage::{Heap, IndexId, RowId, Transaction};
use hashbrown::HashMap;

use super::stored::{self, Record};
use super::{Image, Index, KeySource, ObjectId, Position, Table, is_temporary};
use crate::error::Result;
use crate::parse::lexer::{Kind, Lexeme, Lexer};

/// The stale indexes, each with the tree that it had at open. A rebuild gives it another.
pub(super) type Stale = HashMap<ObjectId, IndexId>;

impl Image {
    /// Whether an index may hold other keys than its expressions give.
    pub fn is_stale(&self, index: &Index) -> bool {
        self.stale.get(&index.id) == Some(&index.tree)
    }
}

/// Records that an index is being built as this release computes its keys.
pub fn stamp_index(table: &Table, index: &Index, txn: &mut Transaction) -> Result<()> {
    if needs_stamp(index) && !is_temporary(&table.schema) {
        let stamp = Record::Position(index.id, Position { value: 1, called: true });
        txn.insert(Heap::CATALOG, &stored::encode(&stamp))?;
    }
    Ok(())
}

/// Takes the stamps out of `strays`, the positions of no sequence, and returns the indexes without one.
pub(super) fn find_stale(image: &Image, strays: &mut Vec<(ObjectId, RowId)>) -> Stale {
    let indexes = image.tables().flat_map(|table| &table.indexes);
    let mut stale: Stale =
        indexes.filter(|index| needs_stamp(index)).map(|index| (index.id, index.tree)).collect();
    strays.retain(|(id, _)| stale.remove(id).is_none());
    stale
}

fn needs_stamp(index: &Index) -> bool {
    let keys = index.keys.iter().filter_map(|key| match &key.source {
        KeySource::Expression(text) => Some(text),
        KeySource::Column(_) => None,
    });
    keys.chain(&index.predicate).flat_map(|text| Lexer::new(text)).any(may_be_corrected)
}

/// Whether a lexeme may belong to something whose value has been corrected. A needless yes costs one
/// rebuild.
fn may_be_corrected(lexeme: Lexeme) -> bool {
    match lexeme.kind {
        Kind::Word | Kind::QuotedWord => {
            let word = lexeme.text.trim_matches('"').to_ascii_lowercase();
            word.starts_with("regexp_")
                || word.contains("extract")
                || ["char", "character", "date_part", "interval", "substring", "timezone", "zone"]
                    .contains(&&*word)
        }
        // It may be read as a date, a time or an interval.
        Kind::String | Kind::EscapeString => lexeme.text.contains(|c: char| c.is_ascii_digit()),
        _ => matches!(lexeme.text, "[" | "#>" | "#>>"),
    }
}
