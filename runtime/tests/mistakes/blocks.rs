use blockwise_runtime::model;

fn main() {
    let _ = model! { block a { var x; } block b { constraint c: a.x <= 1; } };
    let _ = model! { block a[i in 0..2] { var x; constraint c: x <= a[0].x; } };
    let _ = model! { block a { var x; } constraint c: a.x <= 1; };
    let _ = model! { block a { var x; } coupling c: a.y <= 1; };
}
