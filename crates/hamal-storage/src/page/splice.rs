//! The difference between two versions of a row, which can be applied in either direction.
//!
//! It is a list of splices, each an offset, the old bytes and the new. Only the last may change the
//! length, so the offsets hold in both versions.

use super::node::common_prefix;
use crate::encoding::{Decoded, ensure, put, take};

/// Equal bytes that are cheaper to log twice than to start another splice after.
const MAX_BRIDGE: usize = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Splices<'a>(pub &'a [u8]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Toward {
    New,
    Old,
}

impl<'a> Splices<'a> {
    pub const NONE: Splices<'static> = Splices(&[]);

    pub fn between(old: &[u8], new: &[u8], out: &'a mut Vec<u8>) -> Splices<'a> {
        out.clear();
        let suffix = match old.len() == new.len() {
            true => 0,
            false => old.iter().rev().zip(new.iter().rev()).take_while(|(a, b)| a == b).count(),
        };
        let (old, new) = (&old[..old.len() - suffix], &new[..new.len() - suffix]);
        let aligned = old.len().min(new.len());
        let mut start = equal_run(old, new);
        while start < aligned {
            let mut end = start + 1;
            let next = loop {
                let equal = equal_run(&old[end..], &new[end..]);
                if equal > MAX_BRIDGE || end + equal == aligned {
                    break end + equal;
                }
                end += equal + 1;
            };
            put!(out, start, &old[start..end], &new[start..end]);
            start = next;
        }
        if old.len() != new.len() {
            put!(out, aligned, &old[aligned..], &new[aligned..]);
        }
        Splices(out)
    }

    /// Calls `visit` with each offset, the bytes to take out there and those to put in.
    #[inline]
    fn each(
        self,
        toward: Toward,
        mut visit: impl FnMut(usize, &[u8], &[u8]) -> Decoded<()>,
    ) -> Decoded<()> {
        let mut rest = self.0;
        while !rest.is_empty() {
            let (offset, old, new): (u16, _, _) =
                (take(&mut rest)?, take(&mut rest)?, take(&mut rest)?);
            match toward {
                Toward::New => visit(offset.into(), old, new)?,
                Toward::Old => visit(offset.into(), new, old)?,
            }
        }
        Ok(())
    }

    /// How much longer the new version is than the old.
    #[inline]
    pub fn growth(self) -> isize {
        let mut growth = 0;
        // Applying malformed splices reports them.
        let _ = self.each(Toward::New, |_, old, new| {
            growth += new.len() as isize - old.len() as isize;
            Ok(())
        });
        growth
    }

    /// For splices that keep the length.
    #[inline]
    pub fn apply_in_place(self, toward: Toward, body: &mut [u8]) -> Decoded<()> {
        self.each(toward, |offset, from, to| {
            ensure(
                from.len() == to.len() && offset + to.len() <= body.len(),
                "a change is outside its row",
            )?;
            body[offset..offset + to.len()].copy_from_slice(to);
            Ok(())
        })
    }

    /// Changes the body that is the end of `buffer`, from `start` on.
    pub fn apply(self, toward: Toward, buffer: &mut Vec<u8>, start: usize) -> Decoded<()> {
        self.each(toward, |offset, from, to| {
            let range = start + offset..start + offset + from.len();
            ensure(buffer.get(range.clone()) == Some(from), "a change does not match its row")?;
            buffer.splice(range, to.iter().copied());
            Ok(())
        })
    }
}

/// The length of the common prefix, a word at a time.
#[inline]
fn equal_run(a: &[u8], b: &[u8]) -> usize {
    let words =
        a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0).take_while(|(a, b)| a == b).count();
    words * 8 + common_prefix(&a[words * 8..], &b[words * 8..])
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::tests::seeded(2000))]

        #[test]
        fn splices_lead_both_ways(old in prop::collection::vec(0..3_u8, 0..40), new in prop::collection::vec(0..3_u8, 0..40)) {
            let mut encoded = Vec::new();
            let splices = Splices::between(&old, &new, &mut encoded);
            prop_assert_eq!(splices.growth(), new.len() as isize - old.len() as isize);
            let mut body = old.clone();
            splices.apply(Toward::New, &mut body, 0).unwrap();
            prop_assert_eq!(&body, &new);
            splices.apply(Toward::Old, &mut body, 0).unwrap();
            prop_assert_eq!(&body, &old);
        }
    }

    #[test]
    fn only_the_changed_bytes_are_kept() {
        let (old, mut new) = (vec![7; 1000], vec![7; 1000]);
        new[500] = 8;
        assert_eq!(Splices::between(&old, &new, &mut Vec::new()).0, [0xf4, 3, 1, 7, 1, 8]);
    }
}
