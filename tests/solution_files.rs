//! The solution files of other solvers.

mod common;

use blockwise::{Model, Result, SolutionFile};

fn model() -> Model {
    common::read(&[("m.lp", "min 4 on + x[1] + 2 y\nst\n need: x[1] + y >= 2.5\n y: x[1] - 3 on <= 0\nbin\n on\nend")])
        .unwrap()
        .model
}

fn read(text: &str) -> Result<SolutionFile> {
    SolutionFile::read(common::folder(&[("m.sol", text)]).path().join("m.sol"), &model())
}

const CPLEX: &str = r#"<?xml version = "1.0" encoding="UTF-8" standalone="yes"?>
<CPLEXSolution version="1.2">
 <header solutionName="a &amp; b"
   objectiveValue="6.5"/>
 <linearConstraints><constraint name="y" index="1" slack="0.5"/></linearConstraints>
 <variables>
  <variable name="on" index="0" value="1"/>
  <variable name="x&#91;1]" index="1" value="2.5"/>
  <variable name="y" index="2" value="-0"/>
 </variables>
</CPLEXSolution>"#;

const HIGHS: &str = "Model status\nOptimal\n\n# Primal solution values\nFeasible\nObjective 6.5\n";

#[test]
fn every_format_gives_the_same_point() {
    let files = [
        "=obj= 6.5\non 1\nx[1] 2.5".to_owned(),
        "# Solution for model m\n# Objective value = 6.5\non 1\nx[1] 2.5\ny 0".into(),
        r#"{ "SolutionInfo": { "ObjVal": 6.5 }, "Vars": [ { "VarName": "on", "X": 1 }, { "VarName": "x[1]", "X": "2.5" } ] }"#.into(),
        "solution status: optimal solution found\nobjective value:   6.5\non   1 \t(obj:4)\nx[1]   2.5 \t(obj:1)".into(),
        "Optimal - objective value 6.50000000\n      0 on      1      4\n**    1 x[1]   2.5    0".into(),
        "Stopped on time - objective value 6.5\n 0 need 2.5 1\n 1 y -0.5 0\n 0 on 1 4\n 1 x[1] 2.5 0\n 2 y 0 1".into(),
        format!("{HIGHS}# Columns 3\non 1\nx[1] 2.5\ny 0\n# Rows 2\nneed 2.5\ny -0.5\n# Dual solution values\n# Columns 3\non 4"),
        format!("{HIGHS}# Columns -2\non 1 0\nx[1] 2.5 1"),
        "Columns\n Index Status Lower Upper Primal Dual Type Name\n 0 0 1 1 Integer on\n 1 BS 0 inf 2.5 0 Continuous x[1]\n\
         Rows\n 1 -inf 0 -0.5 y\n\nObjective value: 6.5"
            .into(),
        CPLEX.into(),
        // Of a solve of the model's LP file.
        "=obj= 6.5\non 1\nx(1) 2.5\nblockwise_constant 1".into(),
    ];
    for text in files {
        let file = read(&text).unwrap();
        assert_eq!((file.objective, &file.values[..]), (Some(6.5), &[1.0, 2.5, 0.0][..]), "{text}");
    }
    for table in ["name,solution\non,1\nx[1],2.5", "\"Name\"; \"Value\";\n\"on\"; 1;\nx[1]; 2.5;\n;;"] {
        assert_eq!(read(table).unwrap().values, [1.0, 2.5, 0.0]);
    }
}

#[test]
fn a_partial_start_tells_what_it_omits() {
    let start = |value: u8| {
        format!("<CPLEXSolution><variables><variable name='on' value='{value}'/></variables></CPLEXSolution>")
    };
    let starts = format!("<CPLEXSolutions>{}{}</CPLEXSolutions>", start(1), start(0));
    for text in ["# MIP start\non 1", "on 1\ny unknown", &starts] {
        let file = read(text).unwrap();
        assert_eq!((file.objective, file.values[0]), (None, 1.0));
        assert_eq!(file.omitted, model().variables().skip(1).collect::<Vec<_>>());
    }
}

#[test]
fn only_a_start_may_name_unknown_variables() {
    let folder = common::folder(&[("m.sol", "on 1\ngone 2\nlost 3")]);
    let file = SolutionFile::read_start(folder.path().join("m.sol"), &model()).unwrap();
    assert!(file.values[0] == 1.0 && file.warnings[0].message.contains("`gone`, which is left out (1 of 2)"));
    assert!(SolutionFile::read(folder.path().join("m.sol"), &model()).is_err());
}

#[test]
fn bad_files_get_their_line_and_cause() {
    let cases = [
        (CPLEX.replace("2.5", "much"), "m.sol:8: `much` is not a finite number"),
        (CPLEX.replace("\"on\"", "\"off\""), "m.sol:7: the model has no variable `off`"),
        (CPLEX.replace("</CPLEXSolution>", ""), "ends without a whole `CPLEXSolution`"),
        (format!("{HIGHS}# Columns 3\non 1"), "m.sol:7: the file ends before the last"),
        ("Model status\nInfeasible\n# Primal solution values\nNone".into(), "holds no point"),
        ("solution status: infeasible\nno solution available".into(), "holds no point"),
        (r#"{ "SolutionInfo": { "Status": 3 } }"#.into(), "holds no point"),
        (r#"{ "Vars": [ { "VTag": ["a"], "X": 1 } ] }"#.into(), "no `VarName`"),
        ("{\n\"Vars\": [".into(), "m.sol:2: it is not valid JSON"),
        ("Optimal - objective value 1\n on 1".into(), "m.sol:2: expected an index"),
        ("on 1\non 0".into(), "m.sol:2: `on` is given twice"),
        ("on".into(), "m.sol:1: expected a name and a value"),
    ];
    for (text, cause) in cases {
        let message = read(&text).unwrap_err().to_string();
        assert!(message.contains(cause), "{message}");
    }
}
