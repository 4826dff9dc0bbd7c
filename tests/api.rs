//! Every item of a released API still exists, with the same signature.
//!
//! `tests/released-api.txt` has a line for each item, field, variant, method and trait implementation that `cargo doc`
//! showed for a release. `make lint` builds the documentation and then runs this test. At a release, run it with
//! `BLOCKWISE_RELEASE=1` to add the new lines. No line is ever removed.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use regex::Regex;

const CRATES: [&str; 3] = ["blockwise", "blockwise_backends", "blockwise_runtime"];

struct Reader {
    declaration: Regex,
    member: Regex,
    field_or_variant: Regex,
    tag: Regex,
    /// Parts of a signature that no caller depends on: comments, and the names of parameters.
    irrelevant: Regex,
    /// Implementations that the compiler adds and that are no promise.
    incidental: Regex,
}

impl Reader {
    fn new() -> Self {
        let regex = |pattern| Regex::new(pattern).unwrap();
        Self {
            declaration: regex(r#"(?s)<pre class="rust item-decl">(.*?)</pre>"#),
            member: regex(r#"(?s)<h[34] class="code-header">(.*?)</h[34]>"#),
            field_or_variant: regex(r#"(?s)<span id="((?:structfield|variant)[^"]*)".*?<code>(.*?)</code>"#),
            tag: regex(r"(?s)<summary.*?</summary>|<[^>]*>"),
            irrelevant: regex(r"//[^\n]*|/\*.*?\*/|ⓘ|([(,])\s*(?:mut )?\w+: "),
            incidental: regex(r"^impl.*(!|Freeze|Unpin|UnwindSafe|StructuralPartialEq)"),
        }
    }

    fn text(&self, html: &str) -> String {
        let text = self.tag.replace_all(html, "").replace("&lt;", "<").replace("&gt;", ">").replace("&amp;", "&");
        let words = self.irrelevant.replace_all(&text, "$1");
        words.split_whitespace().collect::<Vec<_>>().join(" ").replace("( ", "(").replace(", )", ")")
    }

    fn lines(&self, page: &str) -> Vec<String> {
        let page = ["id=\"blanket-implementations\"", "id=\"deref-methods"]
            .iter()
            .fold(page, |page, heading| page.split(heading).next().unwrap());
        let Some(declaration) = self.declaration.captures(page).map(|found| self.text(&found[1])) else {
            return Vec::new();
        };
        // The methods of a trait's implementation follow from the trait.
        let is_trait = declaration.starts_with("pub trait");
        let members = self.member.captures_iter(page).map(|found| self.text(&found[1]));
        let members = members.filter(|member| is_trait || !member.starts_with("fn "));
        let fields =
            self.field_or_variant.captures_iter(page).map(|found| format!("{} {}", &found[1], self.text(&found[2])));
        let may_grow = declaration.contains("non_exhaustive") || page.contains("private fields");
        let declaration = match declaration.split_once('{') {
            _ if declaration.starts_with("macro_rules") => "macro".into(),
            _ if declaration.starts_with("pub const") => declaration.split(" = ").next().unwrap().into(),
            Some((head, _)) if may_grow => head.trim_start_matches("#[non_exhaustive]").trim().into(),
            // A new required method would break implementors; a provided one would not.
            Some((head, body)) if is_trait => {
                format!("{head}{{{}", body.rsplit_once(';').map_or("", |(required, _)| required))
            }
            _ => declaration,
        };
        members.chain(fields).chain([declaration]).filter(|line| !self.incidental.is_match(line)).collect()
    }

    fn read_folder(&self, root: &Path, folder: &Path, lines: &mut BTreeSet<String>) {
        for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
            if path.is_dir() {
                self.read_folder(root, &path, lines);
            } else if path.extension().is_some_and(|extension| extension == "html") {
                let item = path.strip_prefix(root).unwrap().with_extension("");
                let own = self.lines(&fs::read_to_string(&path).unwrap());
                // An item that the main crate re-exports has its members listed there, and only its path here.
                let main = root.join(CRATES[0]).join(path.file_name().unwrap());
                let in_toolkit = root.join(CRATES[0]).join("toolkit").join(path.file_name().unwrap());
                let is_repeated = ![&main, &in_toolkit].contains(&&path) && (main.exists() || in_toolkit.exists());
                let skipped = if is_repeated { own.len().saturating_sub(1) } else { 0 };
                lines.extend(own.iter().skip(skipped).map(|line| format!("{}: {line}", item.display())));
            }
        }
    }
}

#[test]
#[ignore = "it reads the output of `cargo doc`; `make lint` runs both"]
fn the_released_api_is_intact() {
    let (root, reader, mut present) = (Path::new(env!("CARGO_TARGET_TMPDIR")).join("../doc"), Reader::new(), [].into());
    CRATES.iter().for_each(|name| reader.read_folder(&root, &root.join(name), &mut present));
    let snapshot = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/released-api.txt");
    let released: BTreeSet<String> = fs::read_to_string(&snapshot).unwrap().lines().map(String::from).collect();
    let missing: Vec<&str> = released.difference(&present).map(String::as_str).collect();
    assert!(missing.is_empty(), "these parts of the released API are gone or changed:\n{}", missing.join("\n"));
    if std::env::var_os("BLOCKWISE_RELEASE").is_some() {
        fs::write(&snapshot, present.iter().fold(String::new(), |text, line| text + line + "\n")).unwrap();
    }
}
