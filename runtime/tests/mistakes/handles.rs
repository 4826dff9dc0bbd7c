use blockwise_runtime::model;

fn main() {
    let farm = model! { var acres; }.unwrap();
    let _ = farm.acre;
}
