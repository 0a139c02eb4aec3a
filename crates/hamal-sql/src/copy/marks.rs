//! Finds the few bytes that give text its structure, 64 bytes at a time.
//!
//! Fields are too short for a search from each to pay, and a test of each byte mispredicts at the
//! end of each field. Comparing a block compiles to vector instructions, and leaves a bit a mark.

const BLOCK: usize = 64;

/// The positions of the line ends and of three other bytes, in order.
pub struct Marks<'t> {
    text: &'t [u8],
    wanted: [u8; 3],
    /// Where the current block ends, and its marks that are yet to be given.
    end: usize,
    bits: u64,
}

impl<'t> Marks<'t> {
    pub fn new(text: &'t [u8], wanted: [u8; 3]) -> Self {
        Self { text, wanted, end: 0, bits: 0 }
    }

    /// The first mark at `from` or later that has not been given yet.
    #[inline]
    pub fn next_from(&mut self, from: usize) -> Option<usize> {
        loop {
            while self.bits == 0 {
                self.bits = self.scan(self.text.get(self.end..).filter(|rest| !rest.is_empty())?);
                self.end += BLOCK;
            }
            let at = self.end - BLOCK + self.bits.trailing_zeros() as usize;
            self.bits &= self.bits - 1;
            if at >= from {
                return Some(at);
            }
        }
    }

    fn scan(&self, rest: &[u8]) -> u64 {
        let Some(block) = rest.first_chunk::<BLOCK>() else {
            let mut padded = [u8::MAX; BLOCK];
            padded[..rest.len()].copy_from_slice(rest);
            return self.scan(&padded);
        };
        let [a, b, c] = self.wanted;
        let mut hits = [0; BLOCK];
        for (hit, &x) in hits.iter_mut().zip(block) {
            *hit = u8::from((x == a) | (x == b) | (x == c) | (x == b'\n') | (x == b'\r'));
        }
        // The product gathers the low bit of each of eight bytes in its top byte.
        let gather = |word: &[u8; 8]| u64::from_le_bytes(*word).wrapping_mul(0x0102_0408_1020_4080);
        hits.as_chunks().0.iter().fold(0, |bits, word| bits >> 8 | gather(word) & 0xFF << 56)
    }
}
