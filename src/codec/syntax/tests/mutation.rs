//! Damaged streams: nothing panics, and the next good stream is read as if they had not come.

use super::*;

const ROUNDS: usize = 5000;

/// Marsaglia's xorshift.
struct Random(u64);

impl Random {
    fn below(&mut self, limit: usize) -> usize {
        self.0 ^= self.0 << 13;
        self.0 ^= self.0 >> 7;
        self.0 ^= self.0 << 17;
        (self.0 % limit as u64) as usize
    }

    fn damage(&mut self, unit: &mut Vec<u8>) {
        let at = self.below(unit.len());
        match self.below(6) {
            0 => unit.truncate(at + 1),
            1 => unit[at] ^= 1 << self.below(8),
            2 => unit[at] = self.below(256) as u8,
            // The longest Exp-Golomb codes, and the largest fixed-width values.
            3 => drop(unit.splice(at..at, [0, 0, 3, 0, 1 << self.below(8), 0xff, 0xff, 0xff, 0xff])),
            4 => drop(unit.splice(at..at, vec![0xff; self.below(40)])),
            _ => drop(unit.splice(at..at, (0..self.below(200)).map(|_| self.below(256) as u8))),
        }
    }
}

#[test]
fn damage_neither_panics_nor_outlasts_a_flush() {
    let mut random = Random(0x5eed);
    for &(codec, sample) in samples::ALL {
        let units: Vec<_> = sample.iter().map(|unit| hex(unit)).collect();
        let read = |inspector: &mut Inspector| {
            let kinds: Vec<_> = units.iter().map(|unit| kind(inspector.inspect(unit))).collect();
            (kinds, inspector.sequence().cloned())
        };
        let mut inspector = Inspector::new(codec);
        let expected = read(&mut inspector);
        for round in 0..ROUNDS {
            for mut unit in units.clone() {
                (0..random.below(4)).for_each(|_| random.damage(&mut unit));
                inspector.inspect(&unit);
            }
            inspector.flush();
            assert_eq!(read(&mut inspector), expected, "{codec:?}, round {round}");
        }
    }
}
