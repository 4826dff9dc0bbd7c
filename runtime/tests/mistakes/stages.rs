use blockwise_runtime::model;

fn main() {
    let _ = model! { state stock >= 0 from 0; };
    let _ = model! { noise rain in 0..3; };
    let _ = model! { stages week[t in 0..2] { state stock >= 0; } };
    let _ = model! { stages week[t in 0..2] { var stock >= 0; constraint keep: stock == previous(stock); } };
    let _ = model! { stages week[t in 0..2] { markov now in 0..2; } };
    let _ = model! { stages week[t in 0..2] { block day { var x; } } };
    let _ = model! { stages week[t in 0..2] { var x; } var late; };
    let _ = model! { block day[d in 0..2] { risk Risk::cvar(0.9); } };
}
