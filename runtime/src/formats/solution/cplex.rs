//! The XML of CPLEX's `.sol` and `.mst` files. Of several solutions or starts, the first is read.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::point::Point;
use crate::formats::text::{Text, number, quoted};
use crate::{Error, Result};

pub(super) fn opens(first_line: &str) -> bool {
    ["<?xml", "<!--", "<CPLEXSolution"].iter().any(|start| first_line.starts_with(start))
}

pub(super) fn read(text: &Text, point: &mut Point<'_>) -> Result<()> {
    let mut reader = Reader::from_str(text.as_str());
    let outcome = read_first_solution(&mut reader, point);
    outcome.map_err(|cause| {
        let before = text.as_str().bytes().take(reader.buffer_position() as usize);
        Error::file(&text.path, Some(1 + before.filter(|&byte| byte == b'\n').count()), cause)
    })
}

fn read_first_solution(reader: &mut Reader<&[u8]>, point: &mut Point<'_>) -> Result<(), String> {
    loop {
        match reader.read_event().map_err(invalid)? {
            Event::Start(tag) | Event::Empty(tag) if tag.name().0 == "header" => {
                point.objective = attribute(&tag, "objectiveValue")?.map(|value| finite(&value)).transpose()?;
            }
            Event::Start(tag) | Event::Empty(tag) if tag.name().0 == "variable" => {
                let (Some(name), Some(value)) = (attribute(&tag, "name")?, attribute(&tag, "value")?) else {
                    return Err("a `variable` needs a `name` and a `value`".into());
                };
                point.set(&name, finite(&value)?)?;
            }
            Event::End(tag) if tag.name().0 == "CPLEXSolution" => return Ok(()),
            Event::Eof => return Err("the file ends without a whole `CPLEXSolution`".into()),
            _ => {}
        }
    }
}

fn attribute(tag: &BytesStart<'_>, name: &str) -> Result<Option<String>, String> {
    let Some(attribute) = tag.try_get_attribute(name).map_err(invalid)? else { return Ok(None) };
    Ok(Some(attribute.normalized_value(XmlVersion::Implicit1_0).map_err(invalid)?.into_owned()))
}

fn finite(word: &str) -> Result<f64, String> {
    let value = number(word.trim_ascii()).filter(|value| value.is_finite());
    value.ok_or_else(|| format!("{} is not a finite number", quoted(word)))
}

fn invalid(error: impl std::fmt::Display) -> String {
    format!("it is not valid XML: {}", quoted(&error.to_string()))
}
