//! Every fuzz target, on seeded changes to its seeds.

use lab_fuzz::{Random, TARGETS};

const ROUNDS: usize = 2000;

#[test]
fn no_target_fails_on_damaged_seeds() {
    for target in TARGETS {
        println!("{}", target.name);
        let (seeds, mut random, mut taken) = ((target.seeds)(), Random(0x5eed), 0);
        for (number, seed) in seeds.iter().enumerate() {
            assert!((target.run)(seed), "seed {number} is refused");
        }
        for seed in seeds.iter().cycle().take(ROUNDS) {
            let mut input = seed.clone();
            (0..=random.below(4)).for_each(|_| random.damage(&mut input));
            taken += usize::from((target.run)(&input));
        }
        assert!((1..ROUNDS).contains(&taken), "{taken} of {ROUNDS} got past the parser");
    }
}
