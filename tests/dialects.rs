//! MPS and LP in the forms that other programs write.

mod common;

use common::{assert_optimum, exact, read};

/// The model has this optimum. Returns the warnings.
#[track_caller]
fn solved(name: &str, text: &str, optimum: f64) -> Vec<String> {
    let loaded = read(&[(name, text)]).unwrap();
    assert_optimum(&exact(&loaded.model), optimum, 1e-7, text);
    loaded.warnings.into_iter().map(|warning| warning.message).collect()
}

#[track_caller]
fn assert_refused(name: &str, text: &str, cause: &str) {
    let message = read(&[(name, text)]).unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

/// Its minimum is 4, at `a = 2`, and its maximum 28, at `a = 2, b = 8`.
const MPS: &str = "\
NAME mill
ROWS
 N cost
 G low
 L high
COLUMNS
 a cost 2 low 1
 a high 1
 b cost 3 high 1
RHS
 R low 2 high 10
BOUNDS
 UP B b 9
ENDATA
";

const GUROBI: &str = "\\ Model mill\n\\ LP format - for model browsing. Use MPS format to capture full model detail.\n";

#[test]
fn pulp_gives_the_sense_in_a_comment() {
    solved("m.mps", &format!("*SENSE:Maximize\n{MPS}"), 28.0);
    solved("m.mps", &format!("*SENSE:Minimize\n{MPS}"), 4.0);
    solved("m.mps", &format!("*SENSE:Maximize\nOBJSENSE\n MIN\n{MPS}"), 4.0);
    solved("m.mps", &format!("* The sense: max would be wrong\n{MPS}"), 4.0);
}

#[test]
fn a_column_may_first_appear_after_columns() {
    let warnings =
        solved("m.mps", &MPS.replace("ENDATA", " LO B spare 3\nQUADOBJ\n spare spare 2\n w w 2\nENDATA"), 13.0);
    assert!(warnings.len() == 2 && warnings[0].contains("`spare` is not in COLUMNS"), "{warnings:?}");
}

#[test]
fn a_binary_column_stays_fixed() {
    solved("m.mps", &MPS.replace(" UP B b 9", " FX B b 1\n BV B b"), 7.0);
}

#[test]
fn repeated_entries_add_up_where_that_is_not_in_doubt() {
    assert!(solved("m.mps", &MPS.replace(" a high 1", " a low 0 low 0\n a cost 0 high 1"), 4.0).is_empty());
    solved("m.mps", &MPS.replace(" a cost 2 low 1", " a low 0 cost 0\n a cost 2 low 1"), 4.0);
    let twice = MPS.replace(" a high 1", " a high 1 low 3");
    assert_refused("m.mps", &twice, "`a` has a second entry in `low`");
    assert_eq!(solved("m.mps", &format!("* SCIP STATISTICS\n{twice}"), 1.0).len(), 1);
    assert!(solved("m.mps", &MPS.replace("ENDATA", "QUADOBJ\n a a 1\n a a 3\nENDATA"), 12.0).is_empty());
    solved("m.mps", &MPS.replace("ENDATA", "QMATRIX\n a a 1\n a a 3\nENDATA"), 12.0);
    let mirrored = MPS.replace("ENDATA", " LO B b 1\nQUADOBJ\n a a 2\n a b 0.25\n b a 0.25\n b b 2\nENDATA");
    assert_eq!(solved("m.mps", &mirrored, 13.0).len(), 1);
}

#[test]
fn wide_columns_may_hold_names_with_blanks() {
    let text = "ROWS\n N  cost\n G  demand in New York\nCOLUMNS\n    ship to New York  cost    2  demand in New York    1\n\
                RHS\n    rhs    demand in New York    3\nBOUNDS\n LO bnd    ship to New York    4\nENDATA";
    solved("m.mps", text, 8.0);
}

#[test]
fn a_semicontinuous_column_may_have_no_upper_bound() {
    for bounds in [" LO B b 5\n SC B b 1e30", " LO B b 5\n PL B b\n SC B b Inf", " SC B b\n LO B b 5"] {
        let model = read(&[("m.mps", &MPS.replace(" UP B b 9", bounds))]).unwrap().model;
        let b = model.variable(model.variables().next_back().unwrap());
        assert!(b.kind.is_semi() && b.bounds == blockwise::Interval::at_least(5.0), "{bounds}");
    }
}

#[test]
fn renamed_and_compressed_files_are_read() {
    let (folder, model) = (common::folder(&[]), read(&[("m.mps", MPS)]).unwrap().model);
    for (written, renamed) in
        [("m.mps", "m.rew"), ("m.lp", "m.rlp"), ("m.mps.bz2", "m.REW.BZ2"), ("m.lp.gz", "m.rlp.gz")]
    {
        let [written, renamed] = [written, renamed].map(|name| folder.path().join(name));
        blockwise::write(&written, &model).unwrap();
        std::fs::rename(written, &renamed).unwrap();
        assert_optimum(&exact(&blockwise::read(renamed).unwrap().model), 4.0, 0.0, "renamed");
    }
    let path = folder.path().join("m.REW.BZ2");
    let bytes = std::fs::read(&path).unwrap();
    assert!(bytes.starts_with(b"BZh"));
    std::fs::write(&path, &bytes[..bytes.len() / 2]).unwrap();
    assert!(blockwise::read(&path).is_err());
}

#[test]
fn lazy_constraints_and_user_cuts_are_rows() {
    let rows = "Lazy Constraints\n p: x <= 7\nLazy Constraints 3\n q: y <= 2\nUser Cuts\n r: x + y <= 9";
    solved("m.lp", &format!("Maximize\n x + 3 y\nSubject To\n{rows}\nEnd"), 13.0);
    solved("m.mps", &MPS.replace(" G low\n L high", " L high\nLAZYCONS 2\n G low"), 4.0);
}

#[test]
fn rows_that_share_a_name_are_all_kept() {
    let text = "max x + y + z\nst\n r: x <= 1\n r: y <= 2\n r_2: z <= 4\nend";
    assert_eq!(solved("m.lp", text, 7.0).len(), 1);
    let loaded = read(&[("m.lp", text)]).unwrap();
    assert_eq!(loaded.model.rows().map(|row| loaded.model.row_name(row)).collect::<Vec<_>>(), ["r", "r_2_", "r_2"]);
    assert_eq!(loaded.generated_row_names, 1);
}

#[test]
fn a_bound_that_is_replaced_gets_a_warning() {
    assert_eq!(solved("m.lp", "max x + x\nst\nbounds\n x <= 2\n x <= 3\nend", 6.0).len(), 1);
    assert!(solved("m.lp", "max x\nst\nbounds\n x free\n x >= 1\n x <= 3\nend", 3.0).is_empty());
}

#[test]
fn names_may_hold_operators_where_the_writer_separates_them() {
    solved("m.lp", "max x\nst\n wood-1: x <= 4\n 2*paint: x <= 3\nend", 3.0);
    // Cut at the hyphens, this would be a model too, and an unbounded one.
    let body = "Maximize\n 2 a-b + 2nd\nSubject To\n r: a-b + 2nd <= 5\nEnd";
    for opening in [GUROBI, "\\ SCIP STATISTICS\n"] {
        assert_eq!(solved("m.lp", &format!("{opening}{body}"), 10.0).len(), 1);
    }
    solved(
        "m.lp",
        "min\n\nobj:\n\n+2.0 p(01-0100:00)#0\n\ns.t.\n\nc(01-0100:00)#0:\n+1.0 p(01-0100:00)#0\n>= 3.0\nend",
        6.0,
    );
    solved("m.lp", "\\* mill *\\\nMaximize\nOBJ: 3 2nd\nSubject To\nr: 2nd <= 5\nEnd", 15.0);
    solved("m.lp", "\\* by hand *\\\nMaximize\nOBJ: 3x\nSubject To\nr: 2x <= 5\nEnd", 7.5);
    solved("m.lp", &format!("{GUROBI}Maximize\n 2 x + y\nSubject To\n by_hand: x+y <= 5\nEnd"), 10.0);
}

#[test]
fn pulp_lists_variables_that_are_named_like_headings() {
    let text = "Maximize\nOBJ: bin + end + gen\nSubject To\nr: 2 bin <= 5\ns: 2 end <= 7\nt: 2 gen <= 9\n\
                Generals\nbin\nend\ngen\nEnd";
    solved("m.lp", text, 9.0);
}

#[test]
fn bounds_as_linopy_and_or_tools_write_them() {
    solved("m.lp", "min\nobj:\n+1.0 x0\n-1.0 x1\ns.t.\nbounds\n+-0.0 <= x0 <= +8.0\n-inf <= x1 <= +-0.0\nend", 0.0);
    let text = "Minimize\n Obj: +1 x\nSubject to\n r: +1 x >= -6\nBounds\n x <= 3\nEnd";
    solved("m.lp", text, 0.0);
    solved("m.lp", &format!("\\ Generated by MPModelProtoExporter\n{text}"), -6.0);
}

#[test]
fn lp_as_jump_writes_it() {
    let text = "minimize\nobj: -1.5 + 2 x_1_ + 1 s\nsubject to\nc1: -2 <= 1 x_1_ - 1 s <= 1\nc2: 0 <= 4\nc3:  >= -1\n\
                c4: -inf <= 1 s <= inf\nBounds\n-infinity <= x_1_ <= 5\n3 <= s <= 8\nGeneral\nx_1_\nSemicontinuous\ns\nEnd";
    solved("m.lp", text, -5.5);
    solved("m.lp", "maximize\nobj: 3 + [ -2 x ^ 2 ]/2\nsubject to\nBounds\nx >= 1\nEnd", 2.0);
    solved("m.lp", "minimize\nobj: \nsubject to\nBounds\nx free\nEnd", 0.0);
}

#[test]
fn an_empty_section_is_no_reason_to_refuse() {
    solved("m.lp", "max x\nst\n r: x <= 4\nSOS\nGeneral Constraints\nEnd", 4.0);
    solved("m.mps", &MPS.replace("ENDATA", "SOS\nINDICATORS\nENDATA"), 4.0);
}

#[test]
fn several_objectives_and_scenarios_are_refused_by_name() {
    let goals = "Minimize multi-objectives\n a: Priority=2 Weight=1 AbsTol=0 RelTol=0\n x\nSubject To\nEnd";
    assert_refused("m.lp", goals, "m.lp:1: blockwise cannot solve models with several objectives");
    assert_refused("m.lp", "min\n a: x\n b: y\nst\nend", "several objectives");
    assert_refused("m.lp", "min\n x\nmax\n y\nst\nend", "several objectives");
    assert_refused("m.mps", &MPS.replace(" N cost", " N cost 2 1 1e-06 0"), "multi-objective");
    assert_refused("m.lp", "min x\nst\nGenerals\n x\nScenario dry\nBounds\n x >= 1\nEnd", "multi-scenario");
    assert_refused("m.mps", &MPS.replace("ENDATA", "SCENARIOS 1\n NAME dry\nENDATA"), "multi-scenario");
}
