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
        lines.extend(settings.iter().map(|setting| {
            format!("  --set {}={}  ({})\n      {}", setting.name, setting.default, setting.allowed, setting.doc)
        }));
        lines.push(String::new());
        let settings = settings
            .iter()
            .map(|setting| json!({ "name": setting.name, "default": setting.default, "allowed": setting.allowed, "doc": setting.doc }));
        objects.push(json!({ "name": name, "about": about, "settings": settings.collect::<Value>() }));
    }
    console::result(if as_json {
        json!({ "backends": objects }).to_string()
    } else {
        lines.join("\n").trim_end().to_owned()
    })
}
