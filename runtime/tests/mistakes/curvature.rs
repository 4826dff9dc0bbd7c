use blockwise_runtime::model;

fn main() {
    let _ = model! { var x[i in 0..2]; constraint c: norm2(x) >= 1; };
    let _ = model! { var x; constraint c: abs(x) == 1; };
    let _ = model! { var x; constraint c: 1 <= exp(x) <= 2; };
    let _ = model! { var x; maximize square(x); };
    let _ = model! { var x; minimize min(x, 1); };
    let _ = model! { var x; minimize exp(abs(x)); };
    let _ = model! { var x; var y; minimize y * abs(x); };
    let _ = model! { var x[i in 0..2]; minimize square(x); };
}
