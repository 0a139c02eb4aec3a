//! Unsigned integers in seven-bit groups, least significant first (LEB128).

/// Appends a number.
#[inline]
pub fn put(out: &mut Vec<u8>, value: u64) {
    if value < 0x80 {
        return out.push(value as u8);
    }
    if value >> 56 != 0 {
        return put_long(out, value);
    }
    // Spreads the seven-bit groups over the bytes of a word, which is stored whole and then cut.
    let halves = (value & 0xff_ffff_f000_0000) << 4 | value & 0x0fff_ffff;
    let quarters = (halves & 0x0fff_c000_0fff_c000) << 2 | halves & 0x0000_3fff_0000_3fff;
    let groups = (quarters & 0x3f80_3f80_3f80_3f80) << 1 | quarters & 0x007f_007f_007f_007f;
    let unused = groups.leading_zeros() as usize / 8;
    out.extend_from_slice(&(groups | 0x0080_8080_8080_8080 >> (8 * unused)).to_le_bytes());
    out.truncate(out.len() - unused);
}

#[cold]
fn put_long(out: &mut Vec<u8>, value: u64) {
    out.extend((0..8).map(|group| (value >> (7 * group)) as u8 | 0x80));
    put(out, value >> 56);
}

/// Takes a number off the front of `input`, unless it is cut short or too long.
#[inline]
pub fn take(input: &mut &[u8]) -> Option<u64> {
    let mut value = 0;
    for (index, &byte) in input.iter().enumerate().take(10) {
        value |= u64::from(byte & 0x7f) << (7 * index);
        if byte < 0x80 {
            *input = &input[index + 1..];
            return Some(value);
        }
    }
    None
}

#[cfg(test)]
#[test]
fn numbers_of_every_width_take_the_fewest_bytes_and_read_back() {
    for value in
        (0..64).flat_map(|bit| [(1 << bit) - 1, 1 << bit, 0xa5c3_96e1_7b2d_48f9_u64 >> bit])
    {
        let mut bytes = Vec::new();
        put(&mut bytes, value);
        assert_eq!(bytes.len() as u32, value.checked_ilog2().unwrap_or(0) / 7 + 1);
        let mut rest = &bytes[..];
        assert_eq!((take(&mut rest), rest.len()), (Some(value), 0));
    }
}
