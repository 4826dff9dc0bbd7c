//! What `model!` and the builder make of a model, and how they report bad data.

mod common;

use std::collections::HashMap;

use blockwise::prelude::*;
use blockwise::{Builder, Domain, Interval};
use common::{assert_optimum, exact};

#[test]
fn a_model_prints_as_it_was_written() {
    let (price, cap) = (HashMap::from([("tea", 2.5), ("jam", 4.0)]), 7);
    let goods = vec!["tea", "jam"];
    let shop = model! {
        var stock[g in goods]: integer in 0..=cap;
        var debt <= 0;
        constraint shelf: 1 <= sum(stock[g] for g in goods) <= 9;
        maximize 3 + debt / 2;
        block day[d in 1..=2] weight 0.5 {
            let boost = d * 2;
            var sold[g in &goods if g != "jam" || d == 2] >= 0.0;
            constraint have: 0 >= 2 * (sold["tea"] - stock["tea"]) + boost - sold["tea"];
            maximize sum(price[g] * sold[g] for g in goods if g != "jam" || d == 2);
        }
        coupling even: day[1].sold["tea"] == day[2].sold["tea"] + if cap > 5 { debt } else { 1 };
    }
    .unwrap();
    let expected = "\
maximize 0.5 debt + 1.25 day[1].sold[tea] + 1.25 day[2].sold[tea] + 2 day[2].sold[jam] + 3
subject to
  shelf: 1 <= stock[tea] + stock[jam] <= 9
block day[1] weight 0.5
  day[1].have: -2 stock[tea] + day[1].sold[tea] <= -2
block day[2] weight 0.5
  day[2].have: -2 stock[tea] + day[2].sold[tea] <= -4
coupling
  even: -debt + day[1].sold[tea] - day[2].sold[tea] == 0
variables
  0 <= stock[tea] <= 7 integer
  0 <= stock[jam] <= 7 integer
  debt <= 0
  day[1].sold[tea] >= 0
  day[2].sold[tea] >= 0
  day[2].sold[jam] >= 0
";
    assert_eq!(shop.model.to_string(), expected);
    assert_eq!(goods.len(), 2, "the model leaves its data with the caller");
}

#[test]
fn keys_may_be_strings_tuples_and_several() {
    let arcs: Vec<(String, String)> = [("a", "b"), ("b", "c"), ("a", "c")].map(|(a, b)| (a.into(), b.into())).into();
    let length = |from: &str, to: &str| if (from, to) == ("a", "c") { 5 } else { 2 };
    let nodes = ["a", "b", "c"].map(String::from);
    let route = model! {
        var uses[(from, to) in arcs]: binary;
        var spare[i in -1..=1, j in 0..=i] == i + j;
        constraint flow[n in nodes]:
            sum(uses[from, to] for (from, to) in arcs if from == n) - sum(uses[arc] for arc in arcs if arc.1 == n)
                == if n == "a" { 1 } else if n == "c" { -1 };
        minimize sum(length(&from, &to) * uses[from, to] for (from, to) in arcs) + spare[1, 1] / sum(k for k in 1..=3);
    }
    .unwrap();
    let solution = exact(&route);
    assert_optimum(&solution, 4.0 + 1.0 / 3.0, 0.0, "route");
    assert_eq!((solution[route.uses[arcs[2].clone()]], route.spare.len()), (0.0, 3));
    assert_eq!(route.variable_name(route.uses[arcs[0].clone()]), "uses[a,b]");
}

#[test]
fn blocks_nest_and_their_weights_multiply() {
    let tree = model! {
        var first >= 0;
        minimize 0.6 * first;
        block season[s in 0..2] weight 0.5 {
            var second >= 0;
            minimize 0.7 * second;
            block week[w in 0..2] weight 0.5 {
                var third >= 0;
                constraint meet: first + second + third >= 10 * s + 4 * w + 1;
                minimize 2 * third;
            }
        }
    }
    .unwrap();
    let decomposition = tree.decomposition().unwrap();
    assert_eq!((decomposition.blocks().len(), decomposition.linking_variables().len()), (4, 3));
    assert_eq!(tree.variable(tree.season[1].week[0].third).cost, 0.5);
    assert_optimum(&tree.solve(Pscg::default()).unwrap(), 0.6 * 5.0 + 0.35 * 10.0, 1e-4, "tree");
}

#[test]
fn duals_have_the_users_sign() {
    let plan = model! { var x >= 0; constraint most: 4 >= 2 * x; maximize 3 * x; }.unwrap();
    assert_eq!(exact(&plan).dual(plan.most), Some(1.5));
}

#[test]
fn bad_data_name_their_place() {
    let (cost, none) = ([1.0, f64::NAN], f64::INFINITY);
    let message = |error: Option<blockwise::Error>| error.unwrap().to_string();
    let nan = model! { var x; block b[i in 0..2] { constraint c[j in 0..=i]: cost[j] * x <= 1; } };
    assert_eq!(message(nan.err()), "constraint `b[1].c[1]`: the coefficient of `x` is NaN");
    let missing = model! { var x[i in 0..3 if i != 1]; constraint c[i in 0..3]: x[i] <= none; };
    assert_eq!(message(missing.err()), "constraint `c[1]`: `x` has no index [1]");
    let empty = model! { var x[i in 0..3] in i..=1; };
    assert_eq!(message(empty.err()), "variable `x[2]`: its range, from 2 to 1, is empty");
    assert_eq!(message(model! { var x[i in [1, 1]]; }.err()), "`x`: the index [1] occurs twice");
    assert!(message(model! { block b weight -1 {} }.err()).starts_with("block `b`: its weight is -1"));
}

#[test]
fn the_builder_keeps_a_block_out_of_another() {
    let mut builder = Builder::new();
    let x = builder.block("a", 1.0, |block| block.variable("x", Domain::binary())).unwrap();
    let write = |terms: &mut blockwise::Terms| {
        terms.add(1.0, x);
        Ok(Interval::at_most(1.0))
    };
    let error = builder.block("b", 1.0, |block| block.constraint("c", write)).unwrap_err();
    assert_eq!(error.to_string(), "constraint `b.c`: `a.x` belongs to another block; use a coupling constraint");
    assert!(builder.build().is_err());
}
