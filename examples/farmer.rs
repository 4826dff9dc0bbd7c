//! The farmer of Birge and Louveaux: what to plant before the weather is known.

use blockwise::prelude::*;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Crop {
    Wheat,
    Corn,
    Beets,
}
use Crop::{Beets, Corn, Wheat};

struct Terms {
    planting: f64,
    tons_an_acre: f64,
    needed: f64,
    buying: f64,
    selling: f64,
    quota: f64,
}

fn terms(crop: Crop) -> Terms {
    let free = f64::INFINITY;
    match crop {
        Wheat => {
            Terms { planting: 150.0, tons_an_acre: 2.5, needed: 200.0, buying: 238.0, selling: 170.0, quota: free }
        }
        Corn => Terms { planting: 230.0, tons_an_acre: 3.0, needed: 240.0, buying: 210.0, selling: 150.0, quota: free },
        Beets => Terms { planting: 260.0, tons_an_acre: 20.0, needed: 0.0, buying: 1e3, selling: 36.0, quota: 6000.0 },
    }
}

fn main() -> blockwise::Result<()> {
    let crops = [Wheat, Corn, Beets];
    let weather = [1.2, 1.0, 0.8];

    let farm = model! {
        var acres[c in crops] >= 0.0;
        constraint land: sum(acres[c] for c in crops) <= 500.0;
        maximize -sum(terms(c).planting * acres[c] for c in crops);

        block harvest[year in 0..weather.len()] weight 1.0 / 3.0 {
            var buy[c in crops] >= 0.0;
            var sell[c in crops] in 0.0..=terms(c).quota;
            var beyond_quota >= 0.0;
            constraint feed[c in crops]:
                weather[year] * terms(c).tons_an_acre * acres[c] + buy[c]
                    >= terms(c).needed + sell[c] + if c == Beets { beyond_quota };
            maximize sum(terms(c).selling * sell[c] - terms(c).buying * buy[c] for c in crops) + 10.0 * beyond_quota;
        }
    }?;
    println!("{}", farm.model);

    let plan = farm.solve_with(Pscg::default(), &Options::default().gap(1e-8))?;
    println!("{plan}\n");
    for (crop, &acres) in farm.acres.iter() {
        println!("{:5.0} acres of {crop:?}", plan[acres]);
    }
    println!("\n{}", blockwise::information(&plan, &Options::default().gap(1e-8))?);
    Ok(())
}
