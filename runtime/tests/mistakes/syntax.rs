use blockwise_runtime::model;

fn main() {
    let _ = model! { variable x; };
    let _ = model! { var x: boolean; };
    let _ = model! { var x; constraint x <= 1; };
    let _ = model! { var x; constraint a: x <= 1 constraint b: x >= 0; };
    let _ = model! { var x[0..3]; };
    let _ = model! { var x[i in 0..2]; constraint c: x[i] <= 1 for i in 0..2; };
}
