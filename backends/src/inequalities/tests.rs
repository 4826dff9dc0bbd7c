//! No cut may remove a point of its program. Each is maximised over the program by HiGHS.

use blockwise_runtime::Limits;
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::*;
use crate::lp::{Outcome, Stop};
use crate::pricing::tests::{Flavour, badly_scaled, block, highs};

#[test]
fn every_family_finds_cuts_and_none_removes_a_point() {
    let (mut counts, limits) = (vec![0; FAMILIES.len()], Limits::default());
    for seed in 0..3000 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let plain =
            block(random, [Flavour::Plain, Flavour::Open, Flavour::Binary, Flavour::Switched][seed as usize % 4]);
        let program = Arc::new(if seed % 5 == 0 { badly_scaled(random, &plain).0 } else { plain });
        let (mut lp, mut generators) =
            (Simplex::new(&program), FAMILIES.iter().map(|family| family(&program)).collect::<Vec<_>>());
        for round in 0..2 {
            if lp.solve(Stop::at(&limits)) != Outcome::Optimal {
                break;
            }
            let (point, mut cuts) = (lp.values(), Vec::new());
            for (generator, count) in generators.iter_mut().zip(&mut counts) {
                let mut found = Vec::new();
                generator.separate(&point, Some(&mut lp), &mut found);
                for cut in select(found, &point, 2) {
                    let mut against = Program::clone(&program);
                    against.costs = cut.terms.to_dense(point.len()).iter().map(|value| -value).collect();
                    assert!(
                        -highs(&against).bound <= cut.limit + 1e-5 * (1.0 + cut.limit.abs()),
                        "{}, seed {seed}, round {round}",
                        generator.name()
                    );
                    *count += 1;
                    cuts.push(cut);
                }
            }
            lp.add_rows(cuts.iter().map(|cut| (Interval::at_most(cut.limit), cut.terms.iter())));
        }
    }
    assert!(counts.iter().all(|&count| count > 30), "{counts:?}");
}
