use blockwise_runtime::model;

fn main() {
    let _ = model! { path go from 0 to 1; };
    let _ = model! { path go[i in 0..3, j in 0..3] to 2; };
    let _ = model! { path go[i in 0..3, j in 0..3] from 0 to 2 times 4; };
    let _ = model! { path go[i in 0..3, j in 0..3] from 0 to 2 copies 0..4; };
    let _ = model! { path go[i in 0..3, j in 0..3] from 0 to 2 { resource load: 1; } };
    let _ = model! { path go[i in 0..3, j in 0..3] from 0 to 2 { minimize 1; } };
    let _ = model! { path go[i in 0..3, j in 0..3] from 0 to 2 { resource a: 1 in ..=2; resource a: 2 in ..=3; } };
    let _ = model! { var x; path go[i in 0..3, j in 0..3] from 0 to 2 { resource load: x in ..=5; } };
    let _ = model! { path go[i in 0..3, j in 0..3] from 0 to 2; minimize go[0, 1, 2]; };
}
