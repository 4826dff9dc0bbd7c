use blockwise_runtime::model;

fn main() {
    let _ = model! { var x; constraint c: x < 1; };
    let _ = model! { var x; constraint c: x > 1; };
    let _ = model! { var x; constraint c: x = 1; };
    let _ = model! { var x; constraint c: x =< 1; };
    let _ = model! { var x; constraint c: x != 1; };
    let _ = model! { var x; constraint c: x + 1; };
    let _ = model! { var x; constraint c: 0 <= x >= 1; };
    let _ = model! { var x > 0; };
    let _ = model! { var x in 0..5; };
}
