//! Reads the files of Solomon (1987) and of CVRPLIB.

use std::path::Path;

#[derive(Clone, Copy)]
pub struct Stop {
    pub x: f64,
    pub y: f64,
    pub demand: f64,
    pub ready: f64,
    pub due: f64,
    pub service: f64,
}

pub struct Instance {
    pub name: String,
    /// The depot comes first.
    pub stops: Vec<Stop>,
    pub capacity: f64,
    /// The exact number of routes. Without one, the fleet is free.
    pub vehicles: Option<usize>,
}

/// What is wrong, and on which line if it is one line's fault.
type Fault = (Option<usize>, String);

impl Instance {
    pub fn read(path: &Path) -> Result<Self, String> {
        let text = std::fs::read_to_string(path).map_err(|error| (None, error.to_string()));
        let text = text.map(|text| text.replace("\r\n", "\n").replace('\r', "\n"));
        let parse = |text: String| if text.contains("_SECTION") { cvrplib(&text) } else { solomon(&text) };
        let has_customers = |instance: Self| {
            if instance.stops.len() > 1 { Ok(instance) } else { Err((None, "it lists no customers".into())) }
        };
        text.and_then(parse).and_then(has_customers).map_err(|(line, cause)| match line {
            Some(line) => format!("{}:{line}: {cause}", path.display()),
            None => format!("{}: {cause}", path.display()),
        })
    }

    pub fn has_windows(&self) -> bool {
        self.stops[0].due.is_finite()
    }

    /// As the literature counts it: cut to one decimal for Solomon's instances, and rounded for those of CVRPLIB.
    pub fn distance(&self, from: usize, to: usize) -> f64 {
        let (from, to) = (self.stops[from], self.stops[to]);
        let squared = (from.x - to.x).powi(2) + (from.y - to.y).powi(2);
        if self.has_windows() { (100.0 * squared).sqrt().floor() / 10.0 } else { squared.sqrt().round() }
    }
}

/// The lines that are not blank, with their numbers.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    (1..).zip(text.trim_start_matches('\u{feff}').lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

fn numbers<const N: usize>(number: usize, line: &str) -> Result<[f64; N], Fault> {
    let parse = |word: &str| {
        word.parse()
            .ok()
            .filter(|value: &f64| value.is_finite())
            .ok_or_else(|| (Some(number), format!("`{word}` is not a number")))
    };
    let values: Vec<f64> = line.split_whitespace().map(parse).collect::<Result<_, _>>()?;
    values
        .try_into()
        .map_err(|values: Vec<f64>| (Some(number), format!("expected {N} numbers, and found {}", values.len())))
}

/// A name, the number of vehicles and their capacity, and a line for each stop. The lines between are headings.
fn solomon(text: &str) -> Result<Instance, Fault> {
    let mut lines = lines(text);
    let name = lines.next().map_or("", |(_, line)| line).to_owned();
    let is_heading = |(_, line): &(usize, &str)| line.starts_with(char::is_alphabetic);
    let (number, fleet) =
        lines.find(|line| !is_heading(line)).ok_or((None, "it is neither a Solomon nor a CVRPLIB file".into()))?;
    let [_, capacity] = numbers(number, fleet)?;
    let stop = |(number, line)| match numbers(number, line)? {
        [_, _, _, _, ready, due, _] if ready > due => {
            Err((Some(number), format!("the window from {ready} to {due} is empty")))
        }
        [_, x, y, demand, ready, due, service] => Ok(Stop { x, y, demand, ready, due, service }),
    };
    Ok(Instance {
        name,
        stops: lines.skip_while(is_heading).map(stop).collect::<Result<_, _>>()?,
        capacity,
        vehicles: None,
    })
}

/// Lines of the form `KEY : value`, and then sections. The number of routes ends the name, as in `A-n32-k5`.
fn cvrplib(text: &str) -> Result<Instance, Fault> {
    let (mut name, mut section, mut capacity, mut dimension) = ("", "", None, None);
    let (mut places, mut demands, mut depots) = (Vec::<[f64; 3]>::new(), Vec::<[f64; 2]>::new(), Vec::new());
    for (number, line) in lines(text).take_while(|&(_, line)| line != "EOF") {
        let (key, value) = line.split_once(':').map_or((line, ""), |(key, value)| (key.trim(), value.trim()));
        match (key, section) {
            ("NAME", _) => name = value,
            ("CAPACITY", _) => capacity = Some(numbers::<1>(number, value)?[0]),
            ("DIMENSION", _) => dimension = Some(numbers::<1>(number, value)?[0]),
            ("EDGE_WEIGHT_TYPE", _) if value == "EUC_2D" => {}
            ("COMMENT" | "TYPE", _) => {}
            ("NODE_COORD_SECTION" | "DEMAND_SECTION" | "DEPOT_SECTION", _) => section = key,
            _ if line.starts_with(char::is_alphabetic) => {
                return Err((Some(number), format!("`{line}` is not supported")));
            }
            (_, "NODE_COORD_SECTION") => places.push(numbers(number, line)?),
            (_, "DEMAND_SECTION") => demands.push(numbers(number, line)?),
            (_, "DEPOT_SECTION") => depots.extend(numbers::<1>(number, line)?.into_iter().filter(|&node| node >= 0.0)),
            _ => return Err((Some(number), "these numbers are in no section".into())),
        }
    }
    if dimension.is_some_and(|count| count != places.len() as f64)
        || !places.iter().map(|[node, ..]| node).eq(demands.iter().map(|[node, _]| node))
    {
        return Err((
            None,
            format!(
                "its dimension, {} coordinates and {} demands do not list the same nodes",
                places.len(),
                demands.len()
            ),
        ));
    }
    let stop = |([_, x, y], [_, demand]): (&[f64; 3], &[f64; 2])| Stop {
        x: *x,
        y: *y,
        demand: *demand,
        ready: 0.0,
        due: f64::INFINITY,
        service: 0.0,
    };
    let mut stops: Vec<Stop> = places.iter().zip(&demands).map(stop).collect();
    let depot = match depots[..] {
        [] => (!stops.is_empty()).then_some(0),
        [depot] => places.iter().position(|&[node, ..]| node == depot),
        _ => None,
    };
    stops[..=depot.ok_or((None, "it needs exactly one depot among its nodes".into()))?].rotate_right(1);
    let vehicles = name.rsplit_once("-k").and_then(|(_, count)| count.parse().ok());
    Ok(Instance {
        name: name.to_owned(),
        stops,
        capacity: capacity.ok_or((None, "it gives no CAPACITY".into()))?,
        vehicles,
    })
}
