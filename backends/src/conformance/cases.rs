//! Small models whose answers can be worked out on paper, or by brute force.

use blockwise_runtime::{Model, Result, model};

use super::Answer::{self, Infeasible, Optimum, Unbounded};

type Case = (&'static str, Model, Answer);

macro_rules! cases {
    ($($name:literal => $answer:expr, { $($items:tt)* })*) => {
        Ok(vec![$(($name, model! { $($items)* }?.model, $answer)),*])
    };
}

pub fn all() -> Result<Vec<Case>> {
    Ok([endless()?, borders()?, numbers()?, shapes()?].concat())
}

fn endless() -> Result<Vec<Case>> {
    cases! {
        "blocks that only a coupling row bounds" => Optimum(-10.0), {
            block b[i in 0..2] { var x >= 0; var y >= 0; constraint r: x - y <= 1; minimize -(i + 1) * x; }
            coupling c: sum(b[i].y for i in 0..2) <= 3.5;
        }
        "integer blocks that only a coupling row bounds" => Optimum(-9.0), {
            block b[i in 0..2] { var x: integer >= 0; var y >= 0; constraint r: x - y <= 1; minimize -(i + 1) * x; }
            coupling c: sum(b[i].y for i in 0..2) <= 3.5;
        }
        "blocks that only each other bound" => Optimum(3.0), {
            var z;
            block up { var x; constraint r: x >= 2 * z - 1; minimize x; }
            block down { var x; constraint r: x >= 4 - 2 * z; minimize x; }
        }
        "unbounded through a coupling row" => Unbounded, {
            block b[i in 0..2] { var x >= 0; var n: binary; constraint r: x + n >= 1; minimize (1 - 3 * i) * x; }
            coupling c: b[0].x == b[1].x;
        }
        "unbounded through a linking variable" => Unbounded, {
            var z >= 0;
            minimize z;
            block b[i in 0..2] { var x >= 0; constraint r: x <= z + i; minimize -x; }
        }
        "infeasible in a block" => Infeasible, {
            var z: binary;
            block b[i in 0..2] { var x: integer in 0..=5; constraint r: 2 * x + 2 * z == 4 + i; minimize x; }
        }
        "infeasible only through a coupling row" => Infeasible, {
            block b[i in 0..2] { var x: integer in 0..=5; constraint r: x >= i; minimize x; }
            coupling c: 2 * b[0].x + 2 * b[1].x == 7;
        }
        "infeasible only through a linking variable" => Infeasible, {
            var z in 0..=9;
            block low { var x in 0..=1; constraint r: z + x <= 3; }
            block high { var x in 0..=1; constraint r: z + x >= 5; }
        }
        "infeasible, with a block that is unbounded" => Infeasible, {
            var z: binary;
            block free { var x >= 0; constraint r: x >= z; minimize -x; }
            block b[i in 0..2] { var x in 0..=0.25; constraint r: z + x == 1 - i; }
        }
    }
}

fn borders() -> Result<Vec<Case>> {
    cases! {
        "variables only in a coupling row, or in no row" => Optimum(-1.0), {
            var free; var more >= 0; var alone in -2..=3; var idle;
            minimize free + 2 * more - alone;
            block b[i in 0..2] { var x: integer in 0..=4; constraint r: 2 * x <= 5 + i; minimize 0.5 * x; }
            coupling c: free + more + b[0].x + b[1].x >= 4.5;
        }
        "linking variables beside coupling rows" => Optimum(9.0), {
            var z: integer in 0..=5;
            maximize -z;
            block b[i in 0..3] { var x: integer in 0..=5; constraint r: x <= z; maximize (i + 1) * x; }
            coupling c: sum(b[i].x for i in 0..3) <= 4.5;
            coupling d: b[2].x <= 3;
            maximize 1;
        }
        "linking variables that only some blocks use" => Optimum(-4.0), {
            var z[k in 0..2]: binary;
            minimize 3 * z[0] + 5 * z[1];
            block b[i in 0..4] { var x in 0..=1; constraint r: x <= z[i / 2]; minimize -(3.5 - 1.5 * (i / 2) as f64) * x; }
        }
        "a first stage that leaves a scenario infeasible" => Optimum(7.5), {
            var z: integer in 0..=9;
            minimize z;
            block b[need in [2, 8]] weight 0.5 { var x in 0..=1.5; constraint r: z + x >= need; minimize x; }
        }
        "a binary first stage that leaves an integer scenario infeasible" => Optimum(4.0), {
            var z[k in 0..2]: binary;
            minimize z[0] + 2 * z[1];
            block b[i in 0..2] { var x: integer in 0..=3; constraint r: 2 * x + z[1] + 2 * z[0] == 3; minimize x; }
            constraint first: z[0] + z[1] <= 1;
        }
    }
}

fn numbers() -> Result<Vec<Case>> {
    let mut all: Vec<Case> = cases! {
        "a maximum with a constant" => Optimum(106.0), {
            var z: binary;
            maximize 100 - 3 * z;
            block b[i in 1..3] { var x in 0..=3; constraint r: x <= 1 + 2 * z; maximize i * x; }
        }
        "general integers, negative bounds, ranges and an equality" => Optimum(-12.0), {
            block b[i in 0..2] {
                var x: integer in -4..=4; var y: integer in -3..=2;
                constraint r: -3.5 <= 2 * x - 3 * y <= 1.5;
                minimize (2 + i) * x + y;
            }
            coupling c: b[0].x + b[1].x == -3;
        }
    }?;
    for (name, unit) in [("costs of 1e9", 1e9), ("costs of 1e-6", 1e-6)] {
        let coupled = model! {
            block b[i in 1..4] { var x: integer in 0..=3; constraint r: 2 * x <= 5; minimize unit * i * x; }
            coupling c: sum(b[i].x for i in 1..4) >= 4.5;
        }?;
        let linked = model! {
            var z: integer in 0..=9;
            minimize unit * z;
            block b[need in [2, 8]] { var x >= 0; constraint r: z + x >= need; minimize 0.75 * unit * x; }
        }?;
        all.extend([(name, coupled.model, Optimum(9.0 * unit)), (name, linked.model, Optimum(6.5 * unit))]);
    }
    Ok(all)
}

fn shapes() -> Result<Vec<Case>> {
    let size = [4, 5, 6, 3];
    cases! {
        "identical blocks, some of them empty" => Optimum(2.0), {
            block bin[b in 0..4] {
                var used: binary; var has[j in 0..4]: binary;
                constraint r: sum(size[j] * has[j] for j in 0..4) <= 9 * used;
                minimize used;
            }
            coupling c[j in 0..4]: sum(bin[b].has[j] for b in 0..4) == 1;
        }
        "blocks that differ in one coefficient" => Optimum(3.0), {
            block bin[b in 0..4] {
                var used: binary; var has[j in 0..4]: binary;
                constraint r: sum(size[j] * has[j] for j in 0..4) <= (8 + u8::from(b == 2)) * used;
                minimize used;
            }
            coupling c[j in 0..4]: sum(bin[b].has[j] for b in 0..4) == 1;
        }
        "an empty block, an empty sum and a row without variables" => Optimum(2.0), {
            var z: binary;
            block none {}
            block b[i in 0..2] { var x in 0..=4; constraint r: x + z >= 1 + i; minimize x + sum(x for _k in 0..0); }
            constraint nothing: sum(z for _k in 0..0) <= 1;
            minimize z;
        }
        "a row without variables that cannot hold" => Infeasible, {
            var z: binary;
            block b[i in 0..2] { var x in 0..=4; constraint r: x + z >= i; constraint none: sum(x for _k in 0..0) >= i; }
        }
        "one block" => Optimum(-3.0), {
            block only { var x: integer in 0..=9; constraint r: 2 * x <= 7; minimize -x; }
        }
        "a scenario of probability 0" => Optimum(7.0), {
            var z in 0..=9;
            minimize z;
            block b[i in 0..2] weight 1 - i { var x in 0..=1; constraint r: z + x >= 2 + 6 * i; minimize x; }
        }
        "a deep tree, whose boxes change at every node" => Optimum(brute_force()), {
            var z[k in 0..6]: binary;
            block b[i in 0..5] {
                var x: integer in 0..=60; var odd: binary;
                constraint r: 2 * x + odd == sum(weight(i, k) * z[k] for k in 0..6) + i;
                minimize 7 * odd + (i as f64 - 2.25) * x / 8;
            }
        }
    }
}

fn weight(block: usize, variable: usize) -> usize {
    (3 * block * block + 5 * variable + block * variable * variable + 1) % 11
}

fn brute_force() -> f64 {
    let cost = |point: usize, block: usize| {
        let total: usize = (0..6).map(|at| weight(block, at) * (point >> at & 1)).sum::<usize>() + block;
        (7 * (total % 2)) as f64 + (block as f64 - 2.25) * (total / 2) as f64 / 8.0
    };
    (0..64).map(|point| (0..5).map(|block| cost(point, block)).sum()).fold(f64::INFINITY, f64::min)
}

/// Market-split blocks, which no oracle finishes in a moment. A planted point misses no share, so the optimum is 0.
pub fn slow_blocks() -> Result<(Model, Answer)> {
    let size = |row: usize, at: usize| (row * 7919 + at * 104_729 + row * at * at * 31 + at * at * at) % 97;
    let share = |row: usize| (0..50).filter(|at| at * at % 7 < 3).map(|at| size(row, at)).sum::<usize>();
    let split = model! {
        var z: binary;
        minimize z;
        block b[i in 0..2] {
            var x[j in 0..50]: binary; var over[r in 0..6] >= 0; var under[r in 0..6] >= 0;
            constraint split[r in 0..6]:
                sum(size(6 * i + r, j) * x[j] for j in 0..50) + z + under[r] - over[r] == share(6 * i + r);
            minimize sum(over[r] + under[r] for r in 0..6);
        }
    }?;
    Ok((split.model, Optimum(0.0)))
}
