//! The FROM clause: lists of items, and joins with ON, USING and NATURAL.

use std::rc::Rc;

use sqlparser::ast::{self, JoinConstraint, JoinOperator};

use super::coerce::common_type;
use super::from::Item;
use super::logical::{ColumnId, Joins, Logical, Member};
use super::scope::{Named, Relation, Scope};
use super::{Binder, Clause, IdSet};
use crate::error::{Error, Result, SqlState};
use crate::parse::object_name;
use crate::plan::{Expr, ExprKind, JoinKind};

/// The columns that USING merges, and the conditions that make them equal.
#[derive(Default)]
struct Merge {
    columns: Vec<Named>,
    /// The merged columns that are not simply those of one side.
    computed: Vec<(ColumnId, Expr)>,
    replaced: IdSet,
    conditions: Vec<Expr>,
}

impl Binder<'_> {
    /// Joins the items of FROM to `first`, and brings them into scope.
    pub(super) fn join_items(
        &mut self,
        first: Option<Logical>,
        items: &[ast::TableWithJoins],
    ) -> Result<Logical> {
        let mut plan = first;
        for item in items {
            let Item { member, scope } = self.joined_tables(item)?;
            self.level.add_scope(scope)?;
            plan = Some(match plan {
                Some(left) => inner_join(left, member, Vec::new()),
                None => into_plan(member),
            });
        }
        Ok(plan.unwrap_or_default())
    }

    pub(super) fn joined_tables(&mut self, tables: &ast::TableWithJoins) -> Result<Item> {
        let mut left = self.table_factor(&tables.relation)?;
        for join in &tables.joins {
            left = self.join(left, join)?;
        }
        Ok(left)
    }

    fn join(&mut self, left: Item, join: &ast::Join) -> Result<Item> {
        let (kind, constraint) = join_kind(&join.join_operator)?;
        // The right side may read the left, if it is lateral. The condition reads only the two.
        let (first, visible_from) = (self.level.scopes.len(), self.level.visible_from);
        self.level.add_scope(left.scope)?;
        let right = self.table_factor(&join.relation)?;
        self.level.add_scope(right.scope)?;
        self.level.visible_from = first;
        let mut merge = match constraint {
            JoinConstraint::On(condition) => {
                let clause = Clause::plain("JOIN conditions");
                let condition =
                    self.within(clause, |binder| binder.condition(condition, "JOIN/ON"))?;
                Merge { conditions: vec![condition], ..Merge::default() }
            }
            JoinConstraint::Using(names) | JoinConstraint::UsingAlias(names, _) => {
                let names = names.iter().map(|name| Ok(object_name(name)?.1.into()));
                self.merge_columns(kind, names.collect::<Result<_>>()?, first)?
            }
            JoinConstraint::Natural => {
                let [left, right] = [first, first + 1].map(|at| &self.level.scopes[at]);
                let names = left.columns().map(|column| column.name.clone());
                let shared =
                    names.filter(|name| right.columns().any(|column| column.name == *name));
                self.merge_columns(kind, shared.collect(), first)?
            }
            JoinConstraint::None => Merge::default(),
        };
        self.level.visible_from = visible_from;
        let sides = self.level.scopes.split_off(first);
        let padded = match kind {
            JoinKind::Inner => &[],
            JoinKind::Left => &sides[1..],
            JoinKind::Right => &sides[..1],
            _ => &sides[..],
        };
        let relations = padded.iter().flat_map(|side| &side.relations);
        self.padded
            .extend(relations.flat_map(|relation| &relation.columns).map(|column| column.id));
        let plan =
            join_plans(kind, left.member, right.member, std::mem::take(&mut merge.conditions))?;
        let plan = plan.map(std::mem::take(&mut merge.computed));
        Ok(Item { member: Member::inner(plan), scope: joined_scope(sides, merge, constraint) })
    }

    /// `first` is the left side's place among the level's scopes.
    fn merge_columns(
        &mut self,
        kind: JoinKind,
        names: Vec<Rc<str>>,
        first: usize,
    ) -> Result<Merge> {
        let mut merge = Merge::default();
        for name in names {
            if merge.columns.iter().any(|column| column.name == name) {
                let message =
                    format!("column name \"{name}\" appears more than once in USING clause");
                return Err(SqlState::DUPLICATE_COLUMN.error(message));
            }
            let left = using_column(&self.level.scopes[first], &name, "left")?;
            let right = using_column(&self.level.scopes[first + 1], &name, "right")?;
            merge.replaced.extend([left, right]);
            self.note_columns([left, right]);
            let [left, right] = [left, right].map(|id| self.arena.column(id));
            let ty = common_type("JOIN/USING", [left.ty, right.ty].into_iter())?;
            merge
                .conditions
                .push(self.operator("=", vec![left.clone().into(), right.clone().into()])?);
            let value = match kind {
                JoinKind::Right => self.convert(right, ty)?,
                JoinKind::Full => Expr::new(
                    ExprKind::Coalesce(vec![self.cast(left, ty)?, self.cast(right, ty)?]),
                    ty,
                ),
                JoinKind::Inner if left.ty.unmodified() != ty.unmodified() => {
                    self.convert(right, ty)?
                }
                _ => self.convert(left, ty)?,
            };
            let id = value
                .as_column()
                .unwrap_or_else(|| merge.computed.push_mut((self.arena.new_column(ty), value)).0);
            merge.columns.push(Named { name, id });
        }
        Ok(merge)
    }
}

fn join_kind(operator: &JoinOperator) -> Result<(JoinKind, &JoinConstraint)> {
    let joined = match operator {
        JoinOperator::CrossJoin(none @ JoinConstraint::None) => return Ok((JoinKind::Inner, none)),
        JoinOperator::Join(on) | JoinOperator::Inner(on) => Some((JoinKind::Inner, on)),
        JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => Some((JoinKind::Left, on)),
        JoinOperator::Right(on) | JoinOperator::RightOuter(on) => Some((JoinKind::Right, on)),
        JoinOperator::FullOuter(on) => Some((JoinKind::Full, on)),
        _ => None,
    };
    joined.filter(|(_, on)| !matches!(on, JoinConstraint::None)).ok_or_else(|| {
        SqlState::SYNTAX_ERROR.error("syntax error: JOIN needs ON, USING, NATURAL or CROSS")
    })
}

fn using_column(side: &Scope, name: &str, which: &str) -> Result<ColumnId> {
    let mut matches = side.columns().filter(|column| *column.name == *name);
    match (matches.next(), matches.next()) {
        (Some(column), None) => Ok(column.id),
        (Some(_), Some(_)) => Err(SqlState::AMBIGUOUS_COLUMN.error(format!(
            "common column name \"{name}\" appears more than once in {which} table"
        ))),
        (None, _) => Err(SqlState::UNDEFINED_COLUMN.error(format!(
            "column \"{name}\" specified in USING clause does not exist in {which} table"
        ))),
    }
}

/// The merged columns come first, and then the rest of each side.
fn joined_scope(sides: Vec<Scope>, merge: Merge, constraint: &JoinConstraint) -> Scope {
    let alias = match constraint {
        JoinConstraint::UsingAlias(_, name) => Some(Relation {
            name: name.value.as_str().into(),
            schema: None,
            columns: merge.columns.clone(),
            source: None,
            is_value: false,
            inner_columns: 0..0,
        }),
        _ => None,
    };
    let merged = (!merge.columns.is_empty() || sides.iter().any(|side| side.merged.is_some()))
        .then(|| {
            let rest = sides
                .iter()
                .flat_map(Scope::columns)
                .filter(|column| !merge.replaced.contains(column.id));
            merge.columns.iter().chain(rest).cloned().collect()
        });
    Scope {
        relations: sides.into_iter().flat_map(|side| side.relations).chain(alias).collect(),
        merged,
    }
}

fn into_plan(member: Member) -> Logical {
    match member.is_free() {
        true => member.plan,
        false => inner_join(Logical::default(), member, Vec::new()),
    }
}

fn inner_join(left: Logical, right: Member, conditions: Vec<Expr>) -> Logical {
    let mut joins = left.into_joins();
    match right {
        Member { plan: Logical::Joins(more), bindings, .. } if bindings.is_empty() => {
            joins.members.extend(more.members);
            joins.predicates.extend(more.predicates);
        }
        member => joins.members.push(member),
    }
    joins.predicates.extend(conditions);
    Logical::Joins(joins)
}

fn join_plans(kind: JoinKind, left: Member, right: Member, on: Vec<Expr>) -> Result<Logical> {
    let (kept, optional) = match kind {
        JoinKind::Inner => return Ok(inner_join(into_plan(left), right, on)),
        JoinKind::Left => (left, right),
        _ if !right.is_free() => {
            return Err(SqlState::INVALID_COLUMN_REFERENCE
                .error("invalid reference to a FROM-clause entry")
                .with_detail(
                    "The combining JOIN type must be INNER or LEFT for a LATERAL reference.",
                ));
        }
        JoinKind::Right => (right, left),
        _ => {
            let (left, right) = (Box::new(into_plan(left)), Box::new(right.plan));
            [&left, &right].into_iter().try_for_each(|side| refuse_outside_references(side))?;
            return Ok(Logical::FullJoin { left, right, on });
        }
    };
    refuse_outside_references(&optional.plan)?;
    let mut joins = into_plan(kept).into_joins();
    joins.members.push(Member { kind: JoinKind::Left, on, ..optional });
    Ok(Logical::Joins(joins))
}

/// A join that stays a unit cannot have a lateral member that reads what is outside it.
fn refuse_outside_references(plan: &Logical) -> Result<()> {
    let Logical::Joins(Joins { members, .. }) = plan else { return Ok(()) };
    let mut bindings = members.iter().flat_map(|member| &member.bindings).peekable();
    if bindings.peek().is_some() {
        let inside = plan.columns();
        if !bindings.all(|bound| inside.covers(&bound.value)) {
            return Err(Error::unsupported(
                "a lateral reference out of the nullable side of a join",
            ));
        }
    }
    Ok(())
}
