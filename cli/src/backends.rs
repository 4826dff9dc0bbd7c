//! `blockwise backends`.

use blockwise::Result;
use serde_json::{Value, json};

use crate::console;

pub fn run(as_json: bool) -> Result<()> {
    let (mut lines, mut objects) = (Vec::new(), Vec::new());
    for name in blockwise::BACKENDS {
        let backend = blockwise::backend(name)?;
        let (about, settings) = (backend.about(), backend.describe());
        lines.push(format!("{name}\n  {about}"));
        lines.extend(
            settings
                .iter()
                .map(|own| format!("  --set {}={}  ({})\n      {}", own.name, own.default, own.allowed, own.doc)),
        );
        lines.push(String::new());
        let settings = settings
            .iter()
            .map(|own| json!({ "name": own.name, "default": own.default, "allowed": own.allowed, "doc": own.doc }));
        objects.push(json!({ "name": name, "about": about, "settings": settings.collect::<Value>() }));
    }
    console::result(if as_json {
        json!({ "backends": objects }).to_string()
    } else {
        lines.join("\n").trim_end().to_owned()
    })
}
