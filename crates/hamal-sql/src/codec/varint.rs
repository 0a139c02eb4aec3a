//! Unsigned integers in groups of seven bits, lowest first, with the top bit set on all but the last.

/// Appends `value`.
#[inline]
pub fn write(mut value: usize, out: &mut Vec<u8>) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Splits a value of up to 35 bits from the front of `bytes`.
#[inline]
pub fn read(bytes: &[u8]) -> Option<(usize, &[u8])> {
    match bytes {
        [first @ ..0x80, rest @ ..] => Some((usize::from(*first), rest)),
        _ => read_long(bytes),
    }
}

fn read_long(bytes: &[u8]) -> Option<(usize, &[u8])> {
    let length = bytes.iter().take(5).position(|&byte| byte < 0x80)? + 1;
    let (groups, rest) = bytes.split_at(length);
    let value = groups.iter().rev().fold(0, |value, &byte| value << 7 | u64::from(byte & 0x7F));
    Some((usize::try_from(value).ok()?, rest))
}

/// Appends the length of `bytes`, then `bytes`.
#[inline]
pub fn write_counted(bytes: &[u8], out: &mut Vec<u8>) {
    write(bytes.len(), out);
    out.extend_from_slice(bytes);
}

/// Splits what [`write_counted`] wrote from the front of `bytes`.
#[inline]
pub fn read_counted(bytes: &[u8]) -> Option<(&[u8], &[u8])> {
    let (length, rest) = read(bytes)?;
    rest.split_at_checked(length)
}
