//! COMMENT ON.

use hamal_storage::LockMode;
use sqlparser::ast::ObjectName;

use super::Editor;
use super::create_schema::schema_name;
use crate::catalog::{Object, Schema, Sequence, Table, View, no_such_schema};
use crate::error::{Result, SqlState};
use crate::parse::utility::{CommentTarget, ObjectKind};

impl Editor<'_, '_> {
    pub fn comment(&mut self, target: &CommentTarget, comment: Option<String>) -> Result<()> {
        match target {
            CommentTarget::Object(kind, name) => self.comment_on_object(*kind, name, comment),
            CommentTarget::Column(relation, column) => {
                self.comment_on_column(relation, column, comment)
            }
            CommentTarget::Constraint(table, name) => {
                let id = self.require_table(table, LockMode::Exclusive)?.id;
                self.edit_table(id, |table| {
                    constraint_comment(table, name).map(|place| *place = comment)
                })
            }
        }
    }

    fn comment_on_object(
        &mut self,
        kind: ObjectKind,
        name: &ObjectName,
        comment: Option<String>,
    ) -> Result<()> {
        let (object, index) = if kind == ObjectKind::Schema {
            let name = schema_name(name)?;
            let id = self.lock_schema(name, LockMode::Exclusive)?;
            (
                id.and_then(|id| self.image().object(id))
                    .cloned()
                    .ok_or_else(|| no_such_schema(name))?,
                None,
            )
        } else {
            let found = self.require(name, LockMode::Exclusive)?;
            found.expect(kind).map(|()| (found.object, found.index))?
        };
        match object {
            Object::Schema(schema) => self.put(Schema { comment, ..Schema::clone(&schema) }),
            Object::View(view) => self.put(View { comment, ..View::clone(&view) }),
            Object::Sequence(sequence) => {
                self.put(Sequence { comment, ..Sequence::clone(&sequence) })
            }
            Object::Table(table) => self.edit_table(table.id, |table| {
                let index = table.indexes.iter_mut().find(|own| Some(own.id) == index);
                *index.map_or(&mut table.comment, |index| &mut index.comment) = comment;
                Ok(())
            }),
        }
    }

    fn comment_on_column(
        &mut self,
        relation: &ObjectName,
        column: &str,
        comment: Option<String>,
    ) -> Result<()> {
        let found = self.require(relation, LockMode::Exclusive)?;
        if let Object::View(view) = &found.object {
            let (position, mut view) = (view.require_column(column)?, View::clone(view));
            view.column_comments.retain(|(other, _)| *other != position);
            view.column_comments.extend(comment.map(|text| (position, text)));
            return self.put(view);
        }
        found.expect(ObjectKind::Table)?;
        self.edit_table(found.object.id(), |table| {
            table.require_column(column).map(|position| table.columns[position].comment = comment)
        })
    }
}

fn constraint_comment<'t>(table: &'t mut Table, name: &str) -> Result<&'t mut Option<String>> {
    let keys = table.indexes.iter_mut().filter(|index| index.constraint.is_some());
    let mut places = (keys.map(|index| (&index.name, &mut index.comment)))
        .chain(table.checks.iter_mut().map(|check| (&check.name, &mut check.comment)))
        .chain(table.foreign_keys.iter_mut().map(|key| (&key.name, &mut key.comment)));
    places.find(|(own, _)| *own == name).map(|(_, place)| place).ok_or_else(|| {
        SqlState::UNDEFINED_OBJECT
            .error(format!("constraint \"{name}\" for table \"{}\" does not exist", table.name))
    })
}
