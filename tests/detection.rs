//! Structure is found without the help of names or order.

mod common;

use blockwise::prelude::*;
use blockwise::{Builder, Domain, detect};
use common::random;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

/// The same model without blocks, with its rows and variables shuffled and their names erased.
fn erased(model: &Model) -> Model {
    let (mut random, mut builder) = (ChaCha8Rng::seed_from_u64(1), Builder::new());
    let (mut variables, mut rows): (Vec<_>, Vec<_>) = (model.variables().collect(), model.rows().collect());
    variables.shuffle(&mut random);
    rows.shuffle(&mut random);
    let domain = |&old: &Var| {
        let variable = model.variable(old);
        let kind = if variable.kind.is_integer() { Domain::integer() } else { Domain::continuous() };
        kind.at_least(variable.bounds.lower).at_most(variable.bounds.upper)
    };
    let new = builder.variables("v", variables, domain).unwrap();
    let copy = |terms: &mut blockwise::Terms, &row: &blockwise::Row| {
        model.constraint(row).terms().for_each(|(old, coefficient)| _ = terms.add(coefficient, new[old]));
        Ok(model.constraint(row).limits())
    };
    builder.constraints("r", rows, copy).unwrap();
    let costs = |terms: &mut blockwise::Terms| {
        model.variables().for_each(|old| _ = terms.add(model.variable(old).cost, new[old]));
        Ok(())
    };
    builder.minimize(costs).unwrap();
    builder.build().unwrap()
}

/// Blocks, distinct blocks, coupling rows and linking variables.
fn found(model: &Model) -> [usize; 4] {
    let model = erased(model);
    let detection = detect(&model);
    let cut = &detection.chosen().unwrap_or_else(|| panic!("{detection}")).decomposition;
    [cut.blocks().len(), cut.identical_blocks(&model).len(), cut.coupling_rows().len(), cut.linking_variables().len()]
}

#[test]
fn machines() {
    assert_eq!(found(&random::assignment(1, 6, 40)), [6, 6, 40, 0]);
}

#[test]
fn bins_and_medians() {
    let sites = |opened: f64, distance: usize| {
        let model = model! {
            var open[j in 0..20]: binary;
            var goes[i in 0..20, j in 0..20]: binary;
            constraint once[i in 0..20]: sum(goes[i, j] for j in 0..20) == 1;
            constraint fits[j in 0..20]: sum((3 + i) * goes[i, j] for i in 0..20) <= 60 * open[j];
            constraint count[k in 0..distance]: sum(open[j] for j in 0..20) == opened;
            minimize sum(open[j] + sum(distance * ((7 * i + j * j * j + j) % 23) * goes[i, j] for i in 0..20) + distance * j * open[j] for j in 0..20);
        };
        model.unwrap().model
    };
    assert_eq!(found(&sites(0.0, 0)), [20, 1, 20, 0]);
    assert_eq!(found(&sites(5.0, 1)), [20, 20, 21, 0]);
}

#[test]
fn linking_variables_alone_and_with_a_coupling_row() {
    for budget in 0..2 {
        let model = model! {
            var first[i in 0..3]: integer in 0..=9;
            var second[s in 0..30, j in 0..8]: integer in 0..=5;
            constraint meet[s in 0..30, i in 0..3]: first[i] + sum((2 + (s + i * j) % 5) * second[s, j] for j in 0..8) >= 17;
            constraint all[k in 0..budget]: sum((1 + j) * second[s, j] for s in 0..30, j in 0..8) <= 900;
        };
        assert_eq!(found(&model.unwrap()), [30, 30, budget, 3]);
    }
}

#[test]
fn a_band_has_a_narrow_tree_whose_bags_overlap_in_runs() {
    let band = model! {
        var x[i in 0..200]: binary;
        constraint near[i in 0..197]: 2 * x[i] + 3 * x[i + 1] + 4 * x[i + 3] <= 5;
    }
    .unwrap();
    let detection = detect(&band);
    assert!(detection.treewidth.is_some_and(|width| (3..=5).contains(&width)), "{:?}", detection.treewidth);
    let tree = &detection.candidates.iter().find(|candidate| candidate.origin.contains("tree")).unwrap().decomposition;
    assert!(tree.blocks().len() > 10 && tree.coupling_rows().is_empty());
    assert!(tree.linking_variables().len() <= 5 * (tree.blocks().len() - 1));
}

#[test]
fn a_dense_model_has_none() {
    let dense = model! {
        var x[j in 0..12]: binary;
        constraint row[i in 0..6]: sum((1 + (i * j + j) % 7) * x[j] for j in 0..12) <= 20;
    };
    let detection = detect(&dense.unwrap());
    assert!(detection.chosen().is_none() && detection.to_string().starts_with("No decomposition is useful"));
}

#[test]
fn a_written_decomposition_reads_back_and_its_picture_stays_small() {
    let (model, folder) = (erased(&random::assignment(1, 40, 2000)), common::folder(&[]));
    let chosen = detect(&model).candidates.remove(0).decomposition;
    blockwise::write_decomposition(folder.path().join("m.dec"), &model, &chosen).unwrap();
    assert_eq!(
        blockwise::read_decomposition(folder.path().join("m.dec"), &model).unwrap().model.decomposition(),
        Some(&chosen)
    );
    assert!(chosen.to_svg(&model).len() < 400_000);
}

#[test]
fn glued_graphs_are_found_with_their_separators() {
    for seed in 0..4 {
        let model = erased(&common::stable_set::glued_graphs(seed, 12, 100, 20).unwrap());
        let chosen = detect(&model).candidates.remove(0).decomposition;
        let (tree, blocks) = (chosen.tree(), chosen.blocks().len());
        assert!(blocks == 12 && tree.levels().len() == 7 && chosen.coupling_rows().is_empty(), "seed {seed}: {chosen}");
        assert!((0..blocks).all(|block| tree.separator(block).len() <= 24), "seed {seed}: {chosen}");
        assert_eq!(chosen.to_svg(&model).matches("<circle").count(), blocks);
    }
}
