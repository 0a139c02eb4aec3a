//! The table that an import fills: one that exists, or one that is made for the file.

use hamal::{Column, Connection, SqlState, Type, quote_identifier};

use super::{Args, Decision, Result, names};

/// The most columns that a table can have.
pub const MAX_COLUMNS: usize = 1600;

pub struct Table {
    /// As SQL writes it.
    pub name: String,
    /// `None` if there is no such table yet.
    columns: Option<Vec<Column>>,
}

impl Table {
    pub fn look_up(name: String, connection: &Connection) -> Result<Self> {
        let columns = match connection.prepare(&format!("TABLE {name}")) {
            Ok(query) => Some(query.columns().to_vec()),
            Err(error) if error.state() == SqlState::UNDEFINED_TABLE => None,
            Err(error) => return Err(error.into()),
        };
        Ok(Self { name, columns })
    }

    pub fn exists(&self) -> bool {
        self.columns.is_some()
    }

    /// The type that the table, or else `--type`, prescribes for one of the file's columns.
    pub fn type_for(&self, position: usize, heading: &str, args: &Args) -> Option<Type> {
        if self.exists() {
            return self.find(position, heading, args).map(Column::ty);
        }
        args.types.iter().rfind(|(name, _)| names::alike(name, heading)).map(|(_, ty)| *ty)
    }

    /// The name of the column that the values under each heading go to.
    pub fn column_names(&self, headings: &[String], args: &Args) -> Result<Vec<String>> {
        if headings.is_empty() {
            return Err("the file has no columns".into());
        }
        for (name, _) in &args.types {
            if self.exists() {
                return Err(format!("--type is for a new table, and {} exists", self.name).into());
            }
            if !headings.iter().any(|heading| names::alike(name, heading)) {
                return Err(
                    format!("--type names \"{name}\", which is no column of the file").into()
                );
            }
        }
        let made = names::columns(headings);
        let Some(columns) = &self.columns else { return Ok(made) };

        let mut matched: Vec<String> = Vec::new();
        for (position, heading) in headings.iter().enumerate() {
            // A repeated or empty heading goes where an earlier import would have put it.
            let found = [heading, &made[position]].map(|name| self.find(position, name, args));
            let unused = |column: &&Column| !matched.iter().any(|name| name == column.name());
            let Some(column) = found.into_iter().flatten().find(unused) else {
                let known: Vec<_> = columns.iter().map(Column::name).collect();
                return Err(format!(
                    "the file's column \"{heading}\" matches no column of table {} ({}); \
                     pass --table with a new name to make a table that fits",
                    self.name,
                    known.join(", ")
                )
                .into());
            };
            matched.push(column.name().to_owned());
        }
        Ok(matched)
    }

    pub fn create_if_missing(&self, columns: &[Decision], connection: &Connection) -> Result<()> {
        if !self.exists() {
            let define =
                |column: &Decision| format!("{} {}", quote_identifier(&column.name), column.ty);
            let list = columns.iter().map(define).collect::<Vec<_>>().join(", ");
            connection.execute(&format!("CREATE TABLE {} ({list})", self.name), ())?;
        }
        Ok(())
    }

    /// The names of the columns that the file does not fill.
    pub fn columns_other_than(&self, filled: &[Decision]) -> Vec<&str> {
        let all = self.columns.iter().flatten().map(Column::name);
        all.filter(|name| !filled.iter().any(|column| column.name == *name)).collect()
    }

    fn find(&self, position: usize, heading: &str, args: &Args) -> Option<&Column> {
        let columns = self.columns.as_ref()?;
        if args.no_header {
            return columns.get(position);
        }
        let plain = names::plain(heading);
        let first = |test: &dyn Fn(&str) -> bool| columns.iter().find(|column| test(column.name()));
        first(&|name| name == heading)
            .or_else(|| first(&|name| names::plain(name) == plain))
            .or_else(|| first(&|name| names::alike(name, heading)))
    }
}
