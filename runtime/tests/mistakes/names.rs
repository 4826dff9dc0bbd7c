use blockwise_runtime::model;

fn main() {
    let _ = model! { var acres; minimize acre; };
    let _ = model! { var x; var x; };
    let _ = model! { var model; };
    let _ = model! { var x[i in 0..2]; minimize x; };
    let _ = model! { var x[i in 0..2, j in 0..2]; minimize x[0][1]; };
    let _ = model! { var x; minimize "two" * x; };
}
