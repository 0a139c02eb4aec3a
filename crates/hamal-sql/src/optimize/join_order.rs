//! Choosing the order and the methods of joins.
//!
//! Up to [`EXHAUSTIVE`] members, dynamic programming over their subsets finds the cheapest tree.
//! Beyond that the search is greedy: from a few of the smallest members, it keeps adding the one
//! that is cheapest to join next.

use std::rc::Rc;

use super::cost;
use super::estimate::DEFAULT_RANGE;
use crate::plan::JoinKind;

/// The most members whose every order is considered.
const EXHAUSTIVE: usize = 9;

/// How many first members the greedy search tries.
const GREEDY_STARTS: usize = 3;

/// A set of members, one bit each.
pub(super) type Members = u128;

/// What the search knows of a member.
pub(super) struct Relation {
    pub kind: JoinKind,
    pub lateral: bool,
    /// The members that must be joined before it, if it is lateral or not inner.
    pub requires: Members,
    pub rows: f64,
    pub cost: f64,
    /// The rows of its table before filters, if it is a table.
    pub table_rows: f64,
    pub indexes: Vec<Probe>,
    /// Its cost when read in the order that is wanted of the joins, if it can be.
    pub sorted_cost: Option<f64>,
}

impl Relation {
    fn is_free(&self) -> bool {
        self.kind == JoinKind::Inner && !self.lateral
    }
}

/// An index as a join could look rows up in it.
pub(super) struct Probe {
    pub keys: Vec<ProbeKey>,
    pub unique: bool,
}

pub(super) struct ProbeKey {
    /// Whether the member's own filters give it one value.
    pub fixed: bool,
    /// The conditions that compare it with something of other members.
    pub conditions: Vec<usize>,
    pub distinct: f64,
}

/// What the search knows of a condition.
pub(super) struct Edge {
    pub members: Members,
    /// The member whose own join it belongs to, unless it is a predicate on the joined rows.
    pub owner: Option<usize>,
    /// If it is an equality that can be a hash key: the members that each side reads.
    pub sides: Option<[Members; 2]>,
    /// Equalities among columns that are all equal have one class, and a join needs only one of
    /// them.
    pub class: Option<usize>,
    pub selectivity: f64,
    /// For an equality of columns, the rows of the smaller of their tables.
    pub key_space: f64,
}

impl Edge {
    /// Whether one side reads only `left` and the other only `right`; if so, whether in that order.
    pub fn splits(&self, left: Members, right: Members) -> Option<bool> {
        let [a, b] = self.sides?;
        let within = |side: Members, members: Members| side != 0 && side & !members == 0;
        (within(a, left) && within(b, right))
            .then_some(true)
            .or((within(b, left) && within(a, right)).then_some(false))
    }
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Method {
    /// A hash join that builds the right side.
    Hash,
    /// A hash join that builds the left side.
    ReverseHash,
    NestedLoop,
    /// The right side, a table or a lateral member, is run for each left row.
    Lookup,
    /// For a semi join: each distinct right row is looked up in the left side, a table.
    ReverseLookup,
}

pub(super) struct Tree {
    pub members: Members,
    pub rows: f64,
    pub cost: f64,
    /// `None` for a single member.
    pub join: Option<(Rc<Tree>, Rc<Tree>, Method)>,
}

impl Tree {
    /// The member, if there is only one.
    pub fn member(&self) -> Option<usize> {
        self.join.is_none().then(|| self.members.trailing_zeros() as usize)
    }
}

/// The estimate for one way to join two trees.
#[derive(Clone, Copy)]
struct Step {
    rows: f64,
    cost: f64,
    method: Method,
    connected: bool,
}

pub(super) struct Graph {
    pub relations: Vec<Relation>,
    pub edges: Vec<Edge>,
}

impl Graph {
    /// The cheapest tree, and whether its rows come in the order that is wanted. `goal` is how many
    /// rows will be read, and `sorts` whether they will be sorted unless they are.
    pub fn best(&self, goal: Option<f64>, sorts: bool) -> Option<(Rc<Tree>, bool)> {
        let best =
            if self.relations.len() <= EXHAUSTIVE { self.exhaustive() } else { self.greedy() }?;
        let mut choice =
            (best.cost + if sorts { cost::sort(best.rows, goal) } else { 0.0 }, best, false);
        // Lookups stream and keep their left side's order, so a chain of them can stop early.
        for (first, relation) in self.relations.iter().enumerate().filter(|_| goal.is_some()) {
            if let Some(cost) = relation.sorted_cost
                && relation.is_free()
                && let Some(chain) = self.chain(Rc::new(Tree { cost, ..self.leaf(first) }), true)
                && chain.cost * cost::share(chain.rows, goal) < choice.0
            {
                choice = (chain.cost * cost::share(chain.rows, goal), chain, true);
            }
        }
        Some((choice.1, choice.2))
    }

    fn leaf(&self, member: usize) -> Tree {
        let Relation { rows, cost, .. } = self.relations[member];
        Tree { members: 1 << member, rows, cost, join: None }
    }

    fn exhaustive(&self) -> Option<Rc<Tree>> {
        let mut best: Vec<Option<Rc<Tree>>> = vec![None; 1 << self.relations.len()];
        for set in 1..best.len() {
            if set.is_power_of_two() {
                best[set] = Some(Rc::new(self.leaf(set.trailing_zeros() as usize)));
                continue;
            }
            let subsets = std::iter::successors(Some((set - 1) & set), |subset| {
                Some((subset.checked_sub(1)?) & set)
            });
            let joins = subsets.filter_map(|subset| {
                let (left, right) = (best[subset].as_ref()?, best[set ^ subset].as_ref()?);
                Some((left, right, self.step(left, right, false)?))
            });
            best[set] = joins
                .min_by(|a, b| a.2.cost.total_cmp(&b.2.cost))
                .map(|(left, right, step)| joined(left.clone(), right.clone(), step));
        }
        best.pop()?
    }

    fn greedy(&self) -> Option<Rc<Tree>> {
        let mut starts: Vec<usize> =
            (0..self.relations.len()).filter(|&at| self.relations[at].is_free()).collect();
        starts.sort_by(|&a, &b| self.relations[a].rows.total_cmp(&self.relations[b].rows));
        let chains = starts
            .into_iter()
            .take(GREEDY_STARTS)
            .filter_map(|first| self.chain(Rc::new(self.leaf(first)), false));
        chains.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// Adds the other members to a tree one at a time.
    fn chain(&self, mut tree: Rc<Tree>, only_lookups: bool) -> Option<Rc<Tree>> {
        for _ in 1..self.relations.len() {
            let rest = (0..self.relations.len())
                .filter(|at| tree.members >> at & 1 == 0)
                .map(|at| self.leaf(at));
            let steps =
                rest.filter_map(|leaf| Some((self.step(&tree, &leaf, only_lookups)?, leaf)));
            // A member without a condition comes last, unless it has just one row.
            let rank =
                |(step, leaf): &(Step, Tree)| (!step.connected && leaf.rows > 1.0, step.rows);
            let (step, leaf) = steps
                .min_by(|a, b| rank(a).0.cmp(&rank(b).0).then(rank(a).1.total_cmp(&rank(b).1)))?;
            tree = joined(tree, Rc::new(leaf), step);
        }
        Some(tree)
    }

    /// The conditions that are tested when two trees are joined, by their positions.
    pub fn applied(&self, left: Members, right: Members) -> impl Iterator<Item = (usize, &Edge)> {
        let mut classes: Members = 0;
        self.edges.iter().enumerate().filter(move |(_, edge)| {
            let applies = match edge.owner {
                Some(owner) => right == 1 << owner,
                // A predicate on one member that is not inner waits for that member's join.
                None => {
                    edge.members & !(left | right) == 0
                        && edge.members & right != 0
                        && (edge.members & left != 0 || right.is_power_of_two())
                }
            };
            applies
                && edge.class.is_none_or(|class| {
                    classes & 1 << class == 0 && {
                        classes |= 1 << class;
                        true
                    }
                })
        })
    }

    /// The cheapest way to join two trees, with `right` as the right side, if they can be.
    fn step(&self, left: &Tree, right: &Tree, only_lookups: bool) -> Option<Step> {
        if left.member().is_some_and(|member| !self.relations[member].is_free()) {
            return None;
        }
        let single = right.member().map(|member| &self.relations[member]);
        if single.is_some_and(|relation| relation.requires & !left.members != 0) {
            return None;
        }
        let kind = single.map_or(JoinKind::Inner, |relation| relation.kind);
        let shape = self.shape(left.members, right.members, kind);
        let matches = left.rows * right.rows * shape.selectivity;
        let rows = match kind {
            JoinKind::Left => matches.max(left.rows),
            JoinKind::Semi => matches.min(left.rows),
            JoinKind::Anti => (left.rows - matches).max(left.rows * 0.1),
            _ => matches,
        };
        let rows = (rows * shape.afterwards).clamp(1.0, 1e100);
        let both = left.cost + right.cost;
        let hash = |build: &Tree, probe: &Tree| {
            both + build.rows * cost::HASH_BUILD + probe.rows * cost::HASH_PROBE
        };
        let lookup = |outer: &Tree, inner: &Tree| {
            Some(outer.cost + outer.rows * self.probe_cost(inner.member()?, outer.members, kind)?)
        };
        let lateral = single.is_some_and(|relation| relation.lateral);
        let general = !only_lookups && !lateral;
        let methods = [
            (
                Method::Lookup,
                if lateral {
                    Some(left.cost + left.rows * right.cost)
                } else {
                    lookup(left, right)
                },
            ),
            (Method::Hash, (general && shape.hashable).then(|| hash(right, left))),
            (Method::ReverseHash, (general && shape.hashable).then(|| hash(left, right))),
            (
                Method::NestedLoop,
                (general && !shape.hashable).then_some(
                    both + left.rows * right.rows * cost::LOOP_PAIR + right.rows * cost::ROW,
                ),
            ),
            (
                Method::ReverseLookup,
                (general && kind == JoinKind::Semi && shape.all_keys)
                    .then(|| lookup(right, left))
                    .flatten()
                    .map(|cost| cost + right.rows * cost::HASH_BUILD),
            ),
        ];
        let (method, cost) = methods
            .into_iter()
            .filter_map(|(method, cost)| Some((method, cost?)))
            .min_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(Step {
            rows,
            cost: cost + rows * cost::ROW,
            method,
            connected: shape.connected || kind != JoinKind::Inner,
        })
    }

    fn shape(&self, left: Members, right: Members, kind: JoinKind) -> Shape {
        let mut shape = Shape {
            selectivity: 1.0,
            afterwards: 1.0,
            hashable: false,
            all_keys: true,
            connected: false,
        };
        // Keys between the same two members are parts of one key, which has no more values than
        // its table has rows.
        let (mut key_members, mut key_selectivity) = (0, 1.0_f64);
        for (_, edge) in self.applied(left, right) {
            if edge.owner.is_none() && kind != JoinKind::Inner {
                shape.afterwards *= edge.selectivity;
                continue;
            }
            shape.connected = true;
            let is_key = edge.splits(left, right).is_some();
            shape.hashable |= is_key;
            shape.all_keys &= is_key;
            if is_key && (key_members == 0 || (key_members & edge.members).count_ones() > 0) {
                let floor = key_selectivity.min(edge.selectivity).min(1.0 / edge.key_space);
                (key_members, key_selectivity) =
                    (edge.members, (key_selectivity * edge.selectivity).max(floor));
            } else {
                shape.selectivity *= edge.selectivity;
            }
        }
        shape.selectivity *= key_selectivity;
        shape
    }

    /// The cost of looking up one row of `outer` in the best index of a member.
    fn probe_cost(&self, member: usize, outer: Members, kind: JoinKind) -> Option<f64> {
        let relation = &self.relations[member];
        let usable = |edge: &&Edge| {
            edge.members & !(outer | 1 << member) == 0
                && edge.owner.is_some() == (kind != JoinKind::Inner)
        };
        let cost = |probe: &Probe| {
            let (mut rows, mut joined, mut equal) = (relation.table_rows, false, 0);
            for key in &probe.keys {
                let mut edges = key.conditions.iter().map(|&at| &self.edges[at]).filter(usable);
                let by_equality = edges.clone().any(|edge| edge.sides.is_some());
                if !by_equality && !key.fixed {
                    if edges.next().is_some() {
                        (rows, joined) = (rows * DEFAULT_RANGE, true);
                    }
                    break;
                }
                (rows, joined, equal) = (rows / key.distinct, joined || by_equality, equal + 1);
            }
            let rows = if probe.unique && equal == probe.keys.len() { 1.0 } else { rows.max(1.0) };
            joined.then(|| cost::lookup(relation.table_rows, rows))
        };
        relation.indexes.iter().filter_map(cost).min_by(f64::total_cmp)
    }
}

/// What the conditions of one join amount to.
struct Shape {
    /// The fraction of pairs that match.
    selectivity: f64,
    /// The fraction of an outer join's rows that the predicates above it let through.
    afterwards: f64,
    hashable: bool,
    all_keys: bool,
    connected: bool,
}

fn joined(left: Rc<Tree>, right: Rc<Tree>, Step { rows, cost, method, .. }: Step) -> Rc<Tree> {
    Rc::new(Tree {
        members: left.members | right.members,
        rows,
        cost,
        join: Some((left, right, method)),
    })
}
