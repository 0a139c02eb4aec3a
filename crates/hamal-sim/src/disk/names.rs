//! The simulated directories: the names that are seen, those that are durable, and the changes between.

use std::collections::BTreeMap;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    Dir,
    File(u64),
}

/// A creation, a removal, or a rename, which is both at once.
#[derive(Clone, Debug)]
struct Change {
    node: Node,
    from: Option<PathBuf>,
    to: Option<PathBuf>,
}

type Tree = BTreeMap<PathBuf, Node>;

#[derive(Clone, Debug, Default)]
pub struct Names {
    pub visible: Tree,
    pub durable: Tree,
    unsynced: Vec<Change>,
}

impl Change {
    fn apply(&self, tree: &mut Tree) {
        if let Some(from) = self.from.as_ref().filter(|&from| tree.get(from) == Some(&self.node)) {
            tree.remove(from);
        }
        tree.extend(self.to.clone().map(|to| (to, self.node)));
    }
}

fn is_dir(tree: &Tree, path: &Path) -> bool {
    path.parent().is_none() || tree.get(path) == Some(&Node::Dir)
}

impl Names {
    pub fn get(&self, path: &Path) -> io::Result<Node> {
        self.visible.get(path).copied().ok_or(ErrorKind::NotFound.into())
    }

    pub fn list(&self, dir: &Path) -> io::Result<impl Iterator<Item = (&PathBuf, Node)>> {
        let inside = self.visible.iter().filter(move |(path, _)| path.parent() == Some(dir));
        is_dir(&self.visible, dir)
            .then(|| inside.map(|(path, &node)| (path, node)))
            .ok_or(ErrorKind::NotFound.into())
    }

    pub fn change(&mut self, node: Node, from: Option<&Path>, to: Option<&Path>) -> io::Result<()> {
        if to.and_then(Path::parent).is_some_and(|parent| !is_dir(&self.visible, parent)) {
            return Err(ErrorKind::NotFound.into());
        }
        let change = Change { node, from: from.map(Into::into), to: to.map(Into::into) };
        change.apply(&mut self.visible);
        self.unsynced.push(change);
        Ok(())
    }

    pub fn sync(&mut self, dir: &Path) {
        let is_inside = |change: &mut Change| {
            change.from.iter().chain(&change.to).any(|path| path.parent() == Some(dir))
        };
        self.unsynced.extract_if(.., is_inside).for_each(|change| change.apply(&mut self.durable));
    }

    pub fn cut_power(&mut self, mut is_kept: impl FnMut() -> bool) {
        self.unsynced
            .drain(..)
            .filter(|_| is_kept())
            .for_each(|change| change.apply(&mut self.durable));
        let all = self.durable.clone();
        self.durable
            .retain(|path, _| path.ancestors().skip(1).all(|ancestor| is_dir(&all, ancestor)));
        self.visible = self.durable.clone();
    }

    /// Loses a file or a directory with all that is in it, as a failed device would.
    pub fn destroy(&mut self, lost: &Path) {
        self.visible.retain(|path, _| !path.starts_with(lost));
        self.durable.retain(|path, _| !path.starts_with(lost));
        self.unsynced.retain(|change| {
            !change.from.iter().chain(&change.to).any(|path| path.starts_with(lost))
        });
    }

    /// Whether a name leads to the file now, or could after a power cut.
    pub fn mentions(&self, file: u64) -> bool {
        let mut nodes = self
            .visible
            .values()
            .chain(self.durable.values())
            .chain(self.unsynced.iter().map(|change| &change.node));
        nodes.any(|&node| node == Node::File(file))
    }
}
