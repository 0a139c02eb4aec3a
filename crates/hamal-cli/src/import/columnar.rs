//! Imports Parquet and Arrow files, which say their own types.

use hamal::{Connection, quote_identifier};

use super::{Args, Decision, Format, Report, Result, Source, Table};

pub fn import(
    source: &Source,
    table: &Table,
    args: &Args,
    connection: &Connection,
) -> Result<Report> {
    let (headings, types): (Vec<_>, Vec<_>) =
        hamal::arrow::file_columns(source.file()?)?.into_iter().unzip();
    let names = table.column_names(&headings, args)?;
    let decide = |(position, name): (usize, String)| {
        let ty = table.type_for(position, &headings[position], args).unwrap_or(types[position]);
        Decision { name, ty, note: String::new() }
    };
    let columns: Vec<_> = names.into_iter().enumerate().map(decide).collect();
    table.create_if_missing(&columns, connection)?;

    let form = if source.format == Format::Parquet { "Parquet" } else { "Arrow" };
    let list: Vec<_> = columns.iter().map(|column| quote_identifier(&column.name)).collect();
    let path = hamal::quote_literal(&source.path().to_string_lossy());
    let copy = format!("COPY {} ({}) FROM {path} (FORMAT {form})", table.name, list.join(", "));
    let rows = connection.execute(&copy, ())?;
    Ok(Report { form: form.to_owned(), columns, rows })
}
