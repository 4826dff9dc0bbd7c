//! `.dec` and `.blk` files.

mod common;

use blockwise::prelude::*;
use common::{folder, read};

const LP: &str = "min x + y + z + w\nst\n a: x + z >= 1\n b: y + z >= 1\n both: x + y + w <= 5\nend";

#[derive(Debug, PartialEq)]
struct Sizes {
    blocks: usize,
    coupling_rows: usize,
    linking_variables: usize,
    master_variables: usize,
}

const TWO_BLOCKS: Sizes = Sizes { blocks: 2, coupling_rows: 1, linking_variables: 1, master_variables: 1 };

fn sizes(lp: &str, name: &str, text: &str) -> blockwise::Result<Sizes> {
    let folder = folder(&[(name, text)]);
    let model = blockwise::read_decomposition(folder.path().join(name), &read(&[("m.lp", lp)])?.model)?.model;
    let decomposition = model.decomposition().unwrap();
    Ok(Sizes {
        blocks: decomposition.blocks().len(),
        coupling_rows: decomposition.coupling_rows().len(),
        linking_variables: decomposition.linking_variables().len(),
        master_variables: decomposition.master_variables().len(),
    })
}

#[test]
fn every_spelling_gives_the_same_blocks() {
    for (name, text) in [
        ("m.dec", "\\ note\npresolved 0\nNBLOCKS\n2\nBlock 0\na\nBLOCK 1\nb\n"),
        ("m.dec", "BLOCK 1\na\nBLOCK 2\nb\nMASTERCONSS\nboth\nSTATICVARS\nw\nEND"),
        ("m.dec", "INCOMPLETE\n1\nNBLOCKS\n0\nMASTERCONSS\nboth\nLINKINGVARS\nz"),
        ("m.blk", "NBlocks\n2\nBlock 1\nx\nz\nBlock 2\ny\nz"),
        ("m.blk", "Block 1\nx\nz\nBlock 2\ny\nz\nMasterconss\nboth\nEnd"),
    ] {
        assert_eq!(sizes(LP, name, text).unwrap(), TWO_BLOCKS, "{text}");
    }
    let owned = sizes(LP, "m.dec", "BLOCK 1\na\nBLOCK 2\nb\nBLOCKVARS 2\nw\nMASTERCONSS\nboth\nLINKINGVARS\nz");
    assert_eq!(owned.unwrap(), Sizes { master_variables: 0, ..TWO_BLOCKS });
    assert_eq!(sizes(&LP.replace(" b:", " end:"), "m.dec", "BLOCK 1\na\nBLOCK 2\nend").unwrap(), TWO_BLOCKS);
}

#[test]
fn master_rows_alone_leave_the_connected_components() {
    let separate = LP.replace("y + z >=", "y >=");
    assert_eq!(sizes(&separate, "m.dec", "MASTERCONSS\nboth").unwrap(), Sizes { linking_variables: 0, ..TWO_BLOCKS });
    assert_eq!(sizes(LP, "m.dec", "MASTERCONSS\nboth").unwrap().blocks, 1);
}

#[test]
fn bad_files_get_their_line_and_cause() {
    for (text, cause) in [
        ("PRESOLVED\n1", "presolved"),
        ("BLOCK 1\nc", ":2: the model has no constraint `c`"),
        ("BLOCK 1\na\nBLOCK 2\na", "twice"),
        ("BLOCK 1\na\nEND\nBLOCK 2\nb", ":4: text follows END"),
        ("NBLOCKS\n0", "lists no block"),
    ] {
        assert!(sizes(LP, "m.dec", text).unwrap_err().to_string().contains(cause), "{text}");
    }
}

#[test]
fn a_range_that_was_split_stays_in_its_block() {
    for [lower, upper] in [["a_lhs", "a_rhs"], ["alo", "aup"], ["a_lower", "a_upper"]] {
        let split = LP.replace(" a:", &format!(" {upper}: x + z <= 2\n {lower}:"));
        assert_eq!(sizes(&split, "m.dec", "BLOCK 1\na\nBLOCK 2\nb").unwrap(), TWO_BLOCKS);
    }
}

#[test]
fn a_written_decomposition_fits_the_written_model() {
    let built = model! {
        var hire in 0..=2;
        block shop[s in 0..2] {
            var make[p in 0..2]: integer in 0..=9;
            constraint wood: 4 <= (2 + s) * make[0] + 3 * make[1] <= 11;
            maximize 5 * make[0] + 4 * make[1];
        }
        coupling staff: 1 <= sum(shop[s].make[p] for s in 0..2, p in 0..2) - hire <= 5;
    };
    let (model, folder) = (built.unwrap().model, folder(&[]));
    let dec = folder.path().join("m.dec");
    blockwise::write_decomposition(&dec, &model, model.decomposition().unwrap()).unwrap();
    for path in ["m.lp", "m.mps"].map(|name| folder.path().join(name)) {
        blockwise::write(&path, &model).unwrap();
        let back = blockwise::read_decomposition(&dec, &blockwise::read(path).unwrap().model).unwrap().model;
        let rows = |model: &Model| {
            model.decomposition().unwrap().blocks().iter().map(|block| block.rows().to_vec()).collect::<Vec<_>>()
        };
        assert_eq!(rows(&back), rows(&model));
        common::assert_optimum(&back.solve(ColumnGeneration::default()).unwrap(), 35.0, 1e-4, "shops");
    }
}
