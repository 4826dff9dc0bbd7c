//! MPS, LP, decomposition and solution files.

mod common;
#[path = "common/peer.rs"]
mod peer;

use blockwise::prelude::*;
use common::random::{self, Shape};
use common::{folder, read};

fn shown(name: &str, text: &str) -> String {
    read(&[(name, text)]).unwrap().model.to_string()
}

/// The message without its folder.
fn refusal(name: &str, text: &str) -> String {
    let message = read(&[(name, text)]).unwrap_err().to_string();
    message[message.find(name).unwrap()..].to_owned()
}

const MPS: &str = "\
NAME corners
OBJSENSE
    MAX
ROWS
 N gain
 N other
 L less $ a comment
 G more
 E up
 E down
COLUMNS
    M 'MARKER' 'INTORG'
    a gain 1.0D1 less 1
    b more 2 other 5
    M 'MARKER' 'INTEND'
    c up 1 down 1
    d gain -1
    e gain 0
    f gain 0
    g gain 0
    h gain 0
    i gain 0
RHS
    gain -3 less 4
    more 1 up 2
    down 2
RANGES
    R less -1 more -1
    R up 3 down -3
BOUNDS
 LO B b 1
 UP B c -2
 UI B d 7
 LI B e -1
 SC B f 5
 LO B f 2
 BV B g
 MI B h
 FX B i 1e0
ENDATA
";

#[test]
fn mps_corners() {
    let expected = "\
maximize 10 a - d + 3
subject to
  less: 3 <= a <= 4
  more: 1 <= 2 b <= 2
  up: 2 <= c <= 5
  down: -1 <= c <= 2
variables
  a binary
  b >= 1 integer
  c <= -2
  0 <= d <= 7 integer
  e >= -1 integer
  2 <= f <= 5 or 0
  g binary
  h free
  i == 1
";
    assert_eq!(shown("m.mps", MPS), expected);
    assert_eq!(shown("m.MPS", &MPS.replace("OBJSENSE\n   ", "objsense").replace("ROWS", "rows")), expected);
    assert_eq!(read(&[("m.mps", &MPS.replace("ENDATA", ""))]).unwrap().warnings.len(), 3);
}

#[test]
fn fixed_mps_has_blanks_in_names() {
    let text = "NAME\nROWS\n N  THE COST\n G  MY ROW\nCOLUMNS\n    MY VAR    THE COST  2              MY ROW    3\nRHS\n              MY ROW    6\nENDATA\n";
    assert_eq!(
        shown("m.mps", text),
        "minimize 2 MY VAR\nsubject to\n  MY ROW: 3 MY VAR >= 6\nvariables\n  MY VAR >= 0\n"
    );
}

#[test]
fn encodings_and_line_endings_change_nothing() {
    let text = format!("* caf\u{e9}\n\n{MPS}");
    let wide = |order: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(order).collect();
    let variants: [Vec<u8>; 7] = [
        text.replace('\n', "\r\n").into(),
        text.replace('\n', "\r").into(),
        format!("\u{feff}{text}\u{1a}").into(),
        text.replace(' ', "\t").into(),
        text.chars().map(|letter| letter as u8).collect(),
        wide(u16::to_le_bytes),
        wide(u16::to_be_bytes),
    ];
    let path = folder(&[]);
    for bytes in variants {
        std::fs::write(path.path().join("m.mps"), bytes).unwrap();
        assert_eq!(blockwise::read(path.path().join("m.mps")).unwrap().model.to_string(), shown("m.mps", MPS));
    }
}

#[test]
fn lp_corners() {
    let text = "\\ a comment\nMAXIMISE\n gain: 2x + .5 end\n - 3 + max\nsuch that\n bounds: x + 1\n + end =< 4 c: -1 <= x - max <= 1\n \
                2 * x - - y[1,-2] => 1e0\nbound\n x free\n -inf <= end <= 3\n max <= Infinity\ngenerals\n x end\nbinaries\n y[1,-2]\nEnd";
    let expected = "\
maximize 2 x + 0.5 end + max - 3
subject to
  bounds: x + end <= 3
  c: -1 <= x - max <= 1
  c3: 2 x + y[1,-2] >= 1
variables
  x free integer
  end <= 3 integer
  max >= 0
  y[1,-2] binary
";
    assert_eq!(shown("m.lp", text), expected);
    assert!(shown("m.lp", "min x st r: 1 <= 3\n x + y <= 5 end").contains("r: 1 <= 3 x + y <= 5"));
    let one_line = shown("m.lp", "min x + 5 st x >= 1 bounds -2 <= x <= 4 end");
    assert_eq!(one_line, "minimize x + 5\nsubject to\n  c1: x >= 1\nvariables\n  -2 <= x <= 4\n");
}

#[test]
fn bad_files_get_their_line_and_cause() {
    let mps = |old: &str, new: &str| refusal("m.mps", &MPS.replace(old, new));
    let lp = |body: &str| refusal("m.lp", &format!("min\n x\nst\n{body}\nend"));
    let cases = [
        (mps("c up 1", "c upp 1"), "m.mps:16: the row `upp` is not in ROWS"),
        (mps("c up 1", "c up 1,5"), "m.mps:16: `1,5` is not a number (write a decimal point"),
        (mps("c up 1", "c up nan"), "m.mps:16: `nan` is not a number"),
        (mps("down 1", "up 1"), "m.mps:16: `c` has a second entry in `up`"),
        (mps(" E down", " E up"), "m.mps:10: the row `up` is declared twice"),
        (mps("BV B g", "UP B 4"), "m.mps:37: the column `B` is not in COLUMNS"),
        (mps("NAME corners", "My model"), "m.mps:1: expected NAME or ROWS; a title"),
        (mps("ENDATA", "SOS\n S1 SOS s 1"), "m.mps:41: blockwise cannot solve models with SOS"),
        (mps("ENDATA", "ENDATA\nNotes\nBOUNDS"), "m.mps:42: a section follows ENDATA"),
        (mps("ENDATA", "INDICATORS\n IF less a 1"), "m.mps:41: blockwise cannot solve models with indicator"),
        (lp(" c: x y >= 1"), "m.lp:4: expected `+`, `-`, `<=`, `>=` or `=` before `y`"),
        (lp(" c: 1,5 x >= 1"), "m.lp:4: `1,5` is not a number (write a decimal point"),
        (lp(" c: x*y + z >= 1"), "m.lp:4: quadratic terms stand in brackets"),
        (lp(" x >= 1 + y\n - z <= 2"), "m.lp:4: the right side of a constraint is one number"),
        (lp(" c: x + inf >= 2"), "m.lp:4: a sum cannot hold an infinite constant"),
        (
            refusal(
                "m.mps",
                &format!(
                    "ROWS\n N  A\n L  B\n L  C\nCOLUMNS\n{:14}{:10}{:15}{:10}{:15}C 3\nENDATA",
                    "    X", "A", "1", "B", "2"
                ),
            ),
            "m.mps:6: expected a column, then one or two",
        ),
        (lp(" b = 1 -> x >= 1"), "m.lp:4: blockwise cannot solve models with indicator"),
        (lp(" x >= 1\nsos\n s: S1:: x:1"), "m.lp:5: blockwise cannot solve models with SOS"),
        (refusal("m.lp", " \n"), "m.lp: the file is empty"),
        (refusal("m.txt", "min x"), "m.txt: the name does not tell the format"),
    ];
    cases.iter().for_each(|(message, start)| assert!(message.starts_with(start), "{message}"));
}

#[test]
fn a_written_model_reads_back_the_same() {
    let folder = folder(&[]);
    for seed in 0..200 {
        let model = random::model(seed, Shape { linking: true, coupling: true, open: true, ..Shape::default() });
        for name in ["m.mps", "m.lp", "m.mps.gz", "m.lp.bz2"] {
            let path = folder.path().join(name);
            blockwise::write(&path, &model).unwrap();
            let back = blockwise::read(&path).unwrap().model;
            let variables = |model: &Model| {
                model.variables().map(|v| (model.variable_name(v), model.variable(v))).collect::<Vec<_>>()
            };
            let rows = |model: &Model| {
                let rows = model.rows().map(|row| model.constraint(row));
                rows.map(|row| (row.limits(), row.terms().collect::<Vec<_>>())).collect::<Vec<_>>()
            };
            assert_eq!((variables(&back), rows(&back)), (variables(&model), rows(&model)), "seed {seed}, {name}");
            assert_eq!((back.sense(), back.offset()), (model.sense(), model.offset()));
        }
    }
}

#[test]
fn quadratic_files_mean_what_their_format_says() {
    let mps = |section: &str| {
        let head = "ROWS\n N o\n L c\nCOLUMNS\n x o -3 c 1\n y c 1\nRHS\n r c 90\nBOUNDS\n FR b y\n";
        format!("{head}{section}ENDATA\n")
    };
    let (lp, columns) = (|terms: &str| format!("min -3 x + [ {terms} ] / 2\nst\nbounds\n y free\nend"), [2.0, -1.0]);
    let same = [
        ("m.mps", mps("QUADOBJ\n x x 2\n x y 1\n y y 2\n")),
        ("m.mps", mps("QMATRIX\n x x 2\n x y 1\n y x 1\n y y 2\n")),
        ("m.lp", lp("2 x ^ 2 + 2 x * y + 2 y^2")),
    ];
    for (name, text) in same {
        assert!((read(&[(name, &text)]).unwrap().model.check(&columns).unwrap() + 3.0).abs() < 1e-12, "{text}");
    }
    let disc = read(&[("m.mps", &mps("QCMATRIX c\n x x 1\n y y 1\n"))]).unwrap().model;
    assert!(disc.check(&[9.0, 0.0]).is_ok() && disc.check(&[9.0, 0.1]).is_err());
    for message in [refusal("m.lp", &lp("x^2 + 4 x * y + y^2")), refusal("m.mps", &mps("QCMATRIX c\n x x -1\n"))] {
        assert!(message.contains("nonconvex"), "{message}");
    }
}

#[test]
fn squares_are_written_and_other_terms_refused() {
    let folder = folder(&[]);
    let curved = model! {
        var x[i in 0..3] in -5..=5;
        constraint below: square(x[0] - 2 * x[1] + 1) + 3 * square(x[2]) + x[1] <= 7;
        constraint above: x[0] - square(x[1] + x[2] - 2) >= -6;
        maximize 4 + x[0] - 2 * square(x[0] + x[2] - 1);
    };
    let (curved, cone) = (curved.unwrap(), model! { var x; minimize abs(x); }.unwrap());
    for path in ["m.mps", "m.lp"].map(|name| folder.path().join(name)) {
        assert!(blockwise::write(&path, &cone).unwrap_err().to_string().contains("`abs`") && !path.exists());
        blockwise::write(&path, &curved).unwrap();
        let back = blockwise::read(&path).unwrap().model;
        for point in (0..343).map(|code| [1, 7, 49].map(|unit| f64::from(code / unit % 7 - 3))) {
            let [value, expected] = [&back, &curved.model].map(|model| model.check(&point).unwrap_or(1e9));
            assert!((value - expected).abs() < 1e-9, "{point:?}");
        }
    }
}

#[test]
fn names_that_a_format_cannot_hold_change_with_a_warning() {
    let odd = model! { var x[k in ["a b", "a_b"]] in 0..=1; var end; maximize x["a b"] + 2 * x["a_b"]; }.unwrap();
    let folder = folder(&[]);
    for (file, names) in [("m.mps", ["x[a_b]_2", "x[a_b]", "end"]), ("m.lp", ["x(a_b)", "x(a_b)_2", "_end"])] {
        assert_eq!(blockwise::write(folder.path().join(file), &odd).unwrap().len(), 1);
        let back = blockwise::read(folder.path().join(file)).unwrap().model;
        assert_eq!(back.variables().map(|variable| back.variable_name(variable)).collect::<Vec<_>>(), names);
    }
}

/// Gurobi takes a lone number for a variable, CPLEX `2 e1` for a number, and SCIP does not know `x ^ 2`.
#[test]
fn a_written_lp_file_keeps_to_what_all_readers_share() {
    let text = "min 2 e1 + 7 + [ 2 x ^ 2 ] / 2\nst\n e2: 1 <= e1 + x <= 4\n loose: x <= inf\nend";
    let expected = "\
Minimize
 obj: + 2 _e1 + 0 x + 7 blockwise_constant + [
   + 2 x * x ] / 2
Subject To
 e2: + 1 _e1 + 1 x - 1 blockwise_range_1 = 0
 loose: + 1 x <= 1e30
Bounds
 1 <= blockwise_constant <= 1
 1 <= blockwise_range_1 <= 4
End
";
    let folder = folder(&[]);
    blockwise::write(folder.path().join("m.lp"), &read(&[("m.lp", text)]).unwrap().model).unwrap();
    assert_eq!(std::fs::read_to_string(folder.path().join("m.lp")).unwrap(), expected);
    assert_eq!(shown("m.lp", expected), shown("m.lp", &text.replace("e1", "_e1")));
    // Once it is used in another way, an auxiliary variable is a variable like any other.
    let edited = shown("m.lp", &expected.replace("1 x <= 1e30", "blockwise_range_1 <= 3"));
    assert!(edited.contains("loose: blockwise_range_1 <= 3"), "{edited}");
}

#[test]
fn highs_reads_what_we_write() {
    let (folder, mut compared) = (common::folder(&[]), 0);
    for seed in 0..64 {
        let model = common::random::model(seed, common::random::Shape::of(seed));
        let Some(optimum) = common::exact(&model).objective() else { continue };
        for path in ["m.mps", "m.lp"].map(|name| folder.path().join(name)) {
            blockwise::write(&path, &model).unwrap();
            let read = peer::highs_reads(&path, true).unwrap();
            assert!((read - optimum).abs() <= 1e-5 * (1.0 + optimum.abs()), "seed {seed}: {read} for {optimum}");
            compared += 1;
        }
    }
    assert!(compared > 40);
}
