//! The codes for numbers that only AV1's frame headers use.

use crate::codec::syntax::bits::Reader;
use crate::codec::syntax::Result;

/// su(n), for 1 to 16 bits (4.10.6).
pub fn su(r: &mut Reader, bits: u32) -> Result<i16> {
    let unused = i16::BITS - bits;
    Ok((r.u16(bits)? << unused) as i16 >> unused)
}

/// ns(n): a number below `count` (4.10.7).
pub fn ns(r: &mut Reader, count: u32) -> Result<u32> {
    let bits = count.checked_ilog2().unwrap_or(0);
    let short_codes = (2 << bits) - count;
    let value = r.u32(bits)?;
    Ok(if value < short_codes { value } else { 2 * value - short_codes + r.u32(1)? })
}

/// A number within `limit` of zero, which is cheapest to code near `expected` (5.9.26 and 5.9.27).
pub fn signed_subexp(r: &mut Reader, limit: i32, expected: i32) -> Result<i32> {
    let (count, expected) = (2 * limit + 1, expected + limit);
    let code = subexp(r, count as u32)? as i32;
    let value = if 2 * expected <= count {
        inverse_recenter(expected, code)
    } else {
        count - 1 - inverse_recenter(count - 1 - expected, code)
    };
    Ok(value - limit)
}

/// 5.9.28.
fn subexp(r: &mut Reader, count: u32) -> Result<u32> {
    const FIRST_BITS: u32 = 3;
    let mut passed = 0u32;
    loop {
        let bits = passed.checked_ilog2().unwrap_or(FIRST_BITS);
        if count <= passed + (3 << bits) {
            return Ok(passed + ns(r, count - passed)?);
        }
        if !r.flag()? {
            return Ok(passed + r.u32(bits)?);
        }
        passed += 1 << bits;
    }
}

/// 5.9.29.
fn inverse_recenter(centre: i32, code: i32) -> i32 {
    match code % 2 {
        _ if code > 2 * centre => code,
        1 => centre - (code + 1) / 2,
        _ => centre + code / 2,
    }
}
