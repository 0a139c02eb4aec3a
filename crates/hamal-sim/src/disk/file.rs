//! One simulated file: what reads see, what is durable, and the writes in between.

use std::sync::Arc;

use fastrand::Rng;

const SECTOR: usize = 512;

#[derive(Clone, Debug)]
enum Unsynced {
    /// Whole sectors as they were after a write. The last may be cut short by the file's end.
    Sectors {
        offset: usize,
        bytes: Vec<u8>,
    },
    Resize(usize),
}

/// Its contents are shared between forks of the disk until one writes.
#[derive(Clone, Debug, Default)]
pub struct SimFile {
    pub visible: Arc<Vec<u8>>,
    durable: Arc<Vec<u8>>,
    unsynced: Vec<Unsynced>,
    /// The end of the last write that was not all zeros, and the same as of the last sync.
    data_end: usize,
    pub synced_data_end: usize,
}

fn put(contents: &mut Arc<Vec<u8>>, offset: usize, bytes: &[u8]) {
    let contents = Arc::make_mut(contents);
    contents.resize(contents.len().max(offset + bytes.len()), 0);
    contents[offset..offset + bytes.len()].copy_from_slice(bytes);
}

impl SimFile {
    pub fn write(&mut self, offset: usize, bytes: &[u8]) {
        put(&mut self.visible, offset, bytes);
        let end = offset + bytes.len();
        let sectors =
            offset / SECTOR * SECTOR..end.next_multiple_of(SECTOR).min(self.visible.len());
        self.unsynced.push(Unsynced::Sectors {
            offset: sectors.start,
            bytes: self.visible[sectors].to_vec(),
        });
        if bytes.iter().any(|&byte| byte != 0) {
            self.data_end = end;
        }
    }

    pub fn resize(&mut self, size: usize) {
        Arc::make_mut(&mut self.visible).resize(size, 0);
        self.unsynced.push(Unsynced::Resize(size));
    }

    pub fn sync(&mut self) {
        self.persist(|| true);
        self.synced_data_end = self.data_end;
    }

    /// Makes each unsynced sector and change of size durable or not, and forgets about them all. Reads
    /// still show them, as they do after a sync that failed.
    pub fn persist(&mut self, mut is_kept: impl FnMut() -> bool) {
        for change in std::mem::take(&mut self.unsynced) {
            match change {
                Unsynced::Resize(size) if is_kept() => {
                    Arc::make_mut(&mut self.durable).resize(size, 0)
                }
                Unsynced::Resize(_) => {}
                Unsynced::Sectors { offset, bytes } => {
                    for (index, sector) in bytes.chunks(SECTOR).enumerate().filter(|_| is_kept()) {
                        put(&mut self.durable, offset + index * SECTOR, sector);
                    }
                }
            }
        }
    }

    pub fn cut_power(&mut self, rng: &mut Rng, chance_kept: f64) {
        self.persist(|| rng.f64() < chance_kept);
        self.visible = self.durable.clone();
        // What survived is durable, wherever it ends.
        (self.data_end, self.synced_data_end) = (self.visible.len(), self.visible.len());
    }

    /// Changes what is stored, as decay would.
    pub fn flip(&mut self, offset: usize, mask: u8) {
        for contents in [&mut self.visible, &mut self.durable] {
            Arc::make_mut(contents).get_mut(offset).into_iter().for_each(|byte| *byte ^= mask);
        }
    }
}
