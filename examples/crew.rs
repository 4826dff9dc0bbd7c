//! Crew pairing: every flight of a day needs a crew, and a crew begins and ends its duty at its own base.

use blockwise::prelude::*;
use rand::{Rng, SeedableRng};
use rand_chacha::ChaCha8Rng;

const AIRPORTS: [&str; 5] = ["AMS", "CDG", "FRA", "OSL", "VIE"];
/// The first airports are the bases.
const BASES: usize = 2;
/// In minutes.
const MIN_CONNECTION: u32 = 30;
const MAX_FLYING: u32 = 420;
const MAX_DUTY: u32 = 660;
const MAX_FLIGHTS: u32 = 5;
/// In minutes of waiting.
const CREW_COST: u32 = 500;
const DEADHEAD_COST: u32 = 300;

struct Flight {
    from: usize,
    to: usize,
    leaves: u32,
    lands: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Stop {
    Home,
    Flight(usize),
}

/// Each aircraft flies from airport to airport all day.
fn timetable(aircraft: usize) -> Vec<Flight> {
    let (mut random, mut flights) = (ChaCha8Rng::seed_from_u64(1), Vec::new());
    for first in 0..aircraft {
        let (mut from, mut leaves) = (first % BASES, random.random_range(360..480));
        while leaves < 1260 {
            let (to, lands) = (
                (from + random.random_range(1..AIRPORTS.len())) % AIRPORTS.len(),
                leaves + random.random_range(60..130),
            );
            flights.push(Flight { from, to, leaves, lands });
            (from, leaves) = (to, lands + random.random_range(40..80));
        }
    }
    flights
}

fn main() -> blockwise::Result<()> {
    let flights = timetable(16);
    let stops: Vec<Stop> = (0..flights.len()).map(Stop::Flight).chain([Stop::Home]).collect();
    let connects = |first: Stop, second: Stop| match (first, second) {
        (Stop::Flight(a), Stop::Flight(b)) => {
            flights[a].to == flights[b].from && flights[a].lands + MIN_CONNECTION <= flights[b].leaves
        }
        _ => first != second,
    };
    let flying = |stop: Stop| if let Stop::Flight(f) = stop { flights[f].lands - flights[f].leaves } else { 0 };
    let waiting = |first: Stop, second: Stop| match (first, second) {
        (Stop::Flight(a), Stop::Flight(b)) => flights[b].leaves - flights[a].lands,
        _ => 0,
    };
    // A crew that begins or ends away from its base travels there as passengers.
    let cost = |base: usize, first: Stop, second: Stop| match (first, second) {
        (Stop::Home, Stop::Flight(f)) => CREW_COST + DEADHEAD_COST * u32::from(flights[f].from != base),
        (Stop::Flight(f), Stop::Home) => DEADHEAD_COST * u32::from(flights[f].to != base),
        _ => waiting(first, second),
    };

    let pairing = model! {
        block base[b in 0..BASES] {
            path duty[i in stops, j in stops if connects(i, j)] from Stop::Home to Stop::Home copies ..=20 {
                resource in_air: flying(j) in ..=MAX_FLYING;
                resource on_duty: waiting(i, j) + flying(j) in ..=MAX_DUTY;
                resource legs: u32::from(j != Stop::Home) in ..=MAX_FLIGHTS;
            }
            minimize sum(cost(b, i, j) * duty[i, j] for i in stops, j in stops if connects(i, j));
        }
        coupling crewed[j in stops if j != Stop::Home]:
            sum(base[b].duty[i, j] for b in 0..BASES, i in stops if connects(i, j)) == 1;
    }?;

    let solution = pairing.solve(ColumnGeneration::default())?;
    println!("{} flights\n{solution}", flights.len());
    let shown = |stop: &Stop| {
        let Stop::Flight(flight) = *stop else { return None };
        let Flight { from, to, leaves, .. } = flights[flight];
        Some(format!("{:02}:{:02} {}-{}", leaves / 60, leaves % 60, AIRPORTS[from], AIRPORTS[to]))
    };
    for (&b, base) in pairing.base.iter() {
        for duty in base.duty.routes(&solution) {
            println!("{} crew: {}", AIRPORTS[b], duty.iter().filter_map(shown).collect::<Vec<_>>().join(", "));
        }
    }
    Ok(())
}
