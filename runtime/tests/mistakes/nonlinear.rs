use blockwise_runtime::model;

fn main() {
    let _ = model! { var x; var y; constraint c: 2 * x * y <= 1; };
    let _ = model! { var x; minimize 1 / x; };
    let _ = model! { var x; minimize x.abs(); };
    let _ = model! { var x; var y <= x; };
    let _ = model! { var x; minimize x; maximize x; };
}
