//! Sets up the `parquet` crate's writer.

use std::sync::Arc;

use arrow_schema::SchemaRef;
use parquet::arrow::arrow_writer::ArrowWriterOptions;
use parquet::arrow::{ArrowSchemaConverter, ArrowWriter};
use parquet::basic::{Compression, LogicalType, Type as Physical};
use parquet::errors::Result as Encoded;
use parquet::file::properties::WriterProperties;
use parquet::schema::types::{SchemaDescriptor, Type as Node};

use super::columns::{leaf, retype};
use crate::arrow::types::EXTENSION;

/// A writer that annotates UUIDs and JSON, for the readers that ignore an embedded Arrow schema.
pub fn writer(schema: SchemaRef) -> Encoded<ArrowWriter<Vec<u8>>> {
    let plain = ArrowSchemaConverter::new().convert(&schema)?;
    let nodes = plain.root_schema().get_fields().iter().zip(schema.fields()).map(
        |(node, field)| match leaf(field).metadata().get(EXTENSION).map(String::as_str) {
            Some("arrow.uuid") => {
                retype(node, Physical::FIXED_LEN_BYTE_ARRAY, 16, Some(LogicalType::Uuid))
            }
            Some("arrow.json") => retype(node, Physical::BYTE_ARRAY, -1, Some(LogicalType::Json)),
            _ => Ok(Arc::clone(node)),
        },
    );
    let root = Node::group_type_builder(plain.name())
        .with_fields(nodes.collect::<Encoded<_>>()?)
        .build()?;
    let options = ArrowWriterOptions::new()
        .with_properties(WriterProperties::builder().set_compression(Compression::SNAPPY).build())
        .with_parquet_schema(SchemaDescriptor::new(Arc::new(root)));
    ArrowWriter::try_new_with_options(Vec::new(), schema, options)
}
