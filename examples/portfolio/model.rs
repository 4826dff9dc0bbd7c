//! The model, on data drawn as in section 6.2 of Chicoisne's "On Column Generation Methods for Nonlinear Optimization".

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub const SCENARIOS: usize = 20;
const HOUSE_ASSETS: usize = 50;

/// What one investor can buy.
pub struct Market {
    supply: Vec<f64>,
    price: Vec<f64>,
    budget: f64,
    /// For each scenario and asset.
    pub returns: Vec<Vec<f64>>,
    /// The loss that the investor starts to mind.
    tolerance: f64,
    /// The assets that count toward the variance: each with its amount in a reference portfolio, and its deviations.
    watched: Vec<(usize, f64, [f64; SCENARIOS])>,
}

impl Market {
    fn draw(assets: usize, random: &mut ChaCha8Rng) -> Self {
        let supply: Vec<f64> = (0..assets).map(|_| f64::from(random.random_range(1..=5))).collect();
        let mut from_1_to_2 = || (0..assets).map(|_| 1.0 + random.random::<f64>()).collect::<Vec<f64>>();
        let (price, returns) = (from_1_to_2(), (0..SCENARIOS).map(|_| from_1_to_2()).collect::<Vec<Vec<f64>>>());
        let budget = 0.05 * supply.iter().zip(&price).map(|(supply, price)| supply * price).sum::<f64>();

        // The reference portfolio is the best one for the first scenario. It holds well under a third of the assets.
        let mut best: Vec<(f64, usize)> = (0..assets).map(|j| (price[j] / returns[0][j], j)).collect();
        let (cheaper, ..) = best.select_nth_unstable_by(assets / 4, |a, b| a.0.total_cmp(&b.0));
        cheaper.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = budget;
        let buy = |&(_, j): &(f64, usize)| {
            let (amount, mean) =
                (supply[j].min(left / price[j]), returns.iter().map(|row| row[j]).sum::<f64>() / SCENARIOS as f64);
            left -= amount * price[j];
            (amount > 1e-9)
                .then(|| (j, amount, std::array::from_fn(|s| (returns[s][j] - mean) / (SCENARIOS as f64).sqrt())))
        };
        let mut watched: Vec<_> = best.iter().map_while(buy).collect();
        watched.truncate((3 * watched.len()).div_ceil(5));
        watched.sort_unstable_by_key(|asset| asset.0);
        let market = Self { supply, price, budget, returns, tolerance: 0.0, watched };
        Self { tolerance: 0.7 * variance(std::slice::from_ref(&market)).sqrt(), ..market }
    }
}

/// The variance of the sum of the reference portfolios.
fn variance(markets: &[Market]) -> f64 {
    let watched = || markets.iter().flat_map(|market| &market.watched);
    (0..SCENARIOS).map(|s| watched().map(|(_, amount, deviation)| amount * deviation[s]).sum::<f64>().powi(2)).sum()
}

/// The house's own market, and then one for each client.
pub fn markets(clients: usize, assets: usize, seed: u64) -> Vec<Market> {
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    (0..=clients).map(|t| Market::draw(if t == 0 { HOUSE_ASSETS } else { assets }, &mut random)).collect()
}

/// Minimises the sum of all entropic risks, under a limit on the variance of the total: as a cone, or as a quadratic.
pub fn fund(mut markets: Vec<Market>, is_quadratic: bool) -> blockwise::Result<Model> {
    let (limit, house) = (0.1 * variance(&markets), markets.remove(0));
    let fund = model! {
        var own[j in 0..HOUSE_ASSETS] in 0.0..=house.supply[j];
        constraint own_budget: dot(house.price, own) <= house.budget;
        minimize house.tolerance
            * log_sum_exp(-dot(house.returns[s], own) / house.tolerance weight 1.0 / SCENARIOS for s in 0..SCENARIOS);

        block client[t in 0..markets.len()] {
            // The model keeps a copy of the returns, so the originals go as soon as they are used.
            let returns = std::mem::take(&mut markets[t].returns);
            let market = &markets[t];
            var holds[j in 0..market.supply.len()] in 0.0..=market.supply[j];
            constraint budget: dot(market.price, holds) <= market.budget;
            minimize market.tolerance
                * log_sum_exp(-dot(returns[s], holds) / market.tolerance weight 1.0 / SCENARIOS for s in 0..SCENARIOS);
        }

        // How far the total return lies from its mean in each scenario.
        var deviation[s in 0..SCENARIOS];
        coupling deviates[s in 0..SCENARIOS]: deviation[s] == sum(by[s] * own[j] for (j, _, by) in &house.watched)
            + sum(by[s] * client[t].holds[j] for t in 0..markets.len(), (j, _, by) in &markets[t].watched);
        coupling spread: if is_quadratic {
            sum(square(deviation[s]) for s in 0..SCENARIOS) - limit
        } else {
            norm2(deviation) - limit.sqrt()
        } <= 0.0;
    }?;
    Ok(fund.model)
}
