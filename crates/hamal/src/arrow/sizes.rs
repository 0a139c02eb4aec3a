//! Cuts a record batch into parts of bounded size.
//!
//! Arrow's arrays can be far smaller than their rows: a thousand rows may name one long entry of a
//! dictionary, and a list of nulls has no buffer at all.

use arrow_array::cast::AsArray;
use arrow_array::{Array, OffsetSizeTrait, RecordBatch};
use arrow_schema::DataType;
use hamal_sql::vector::BATCH_ROWS;

use super::memory::{NEGLIGIBLE, afford};
use crate::{Result, Value};

/// Gives the bytes that a row of an array takes once it is a value of its own.
type Sizes<'a> = Box<dyn Fn(usize) -> u64 + 'a>;

/// The parts of `batch`, in order.
pub fn parts(batch: &RecordBatch) -> impl Iterator<Item = Result<RecordBatch>> {
    let columns: Vec<_> = batch.columns().iter().filter_map(|array| sizes(array)).collect();
    let mut start = 0;
    std::iter::from_fn(move || {
        let (mut end, mut bytes) = (start, 0_u64);
        while end < batch.num_rows() && end - start < BATCH_ROWS && bytes < NEGLIGIBLE / 2 {
            bytes = columns.iter().fold(bytes, |sum, size| sum.saturating_add(size(end)));
            end += 1;
        }
        let part = (end > start).then(|| batch.slice(start, end - start))?;
        start = end;
        Some(afford(bytes, 0).map(|()| part))
    })
}

/// `None` if every row is small.
fn sizes(array: &dyn Array) -> Option<Sizes<'_>> {
    use DataType::*;
    let size: Sizes<'_> = match array.data_type() {
        Utf8 => spans(array.as_string::<i32>().value_offsets()),
        LargeUtf8 => spans(array.as_string::<i64>().value_offsets()),
        Binary => spans(array.as_binary::<i32>().value_offsets()),
        LargeBinary => spans(array.as_binary::<i64>().value_offsets()),
        Utf8View => views(array.as_string_view().views()),
        BinaryView => views(array.as_binary_view().views()),
        &FixedSizeBinary(width) => Box::new(move |_| width as u64),
        List(_) => {
            let list = array.as_list::<i32>();
            items(list.values(), |row| list.value_offsets()[row] as usize)
        }
        LargeList(_) => {
            let list = array.as_list::<i64>();
            items(list.values(), |row| list.value_offsets()[row] as usize)
        }
        &FixedSizeList(_, width) => {
            items(array.as_fixed_size_list().values(), move |row| row * width as usize)
        }
        Dictionary(..) => {
            let dictionary = array.as_any_dictionary();
            let entry = sizes(dictionary.values()).filter(|_| !dictionary.values().is_empty())?;
            let keys = dictionary.normalized_keys();
            Box::new(move |row| entry(keys[row]))
        }
        _ => return None,
    };
    Some(Box::new(move |row| if array.is_null(row) { 0 } else { size(row) }))
}

fn spans<O: OffsetSizeTrait>(offsets: &[O]) -> Sizes<'_> {
    Box::new(|row| (offsets[row + 1] - offsets[row]).as_usize() as u64)
}

/// A view has its length in its lowest four bytes.
fn views(views: &[u128]) -> Sizes<'_> {
    Box::new(|row| (views[row] as u32).into())
}

/// `start` gives where a row's items start, and so where those of the row before end.
fn items<'a>(values: &'a dyn Array, start: impl Fn(usize) -> usize + 'a) -> Sizes<'a> {
    let item = sizes(values);
    Box::new(move |row| {
        let range = start(row)..start(row + 1);
        let slots = (range.len() as u64).saturating_mul(size_of::<Value>() as u64);
        item.as_ref()
            .map_or(slots, |item| range.fold(slots, |sum, at| sum.saturating_add(item(at))))
    })
}
