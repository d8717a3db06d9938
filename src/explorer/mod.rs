//! The explorer: one HTML page that holds a project, its own code and its layout library, and so works offline.

mod calendar;
mod data;
mod expectations;

use data_encoding::BASE64;
use serde_json::{Map, json};

pub use calendar::Calendars;
pub use data::Subject;

const PAGE: &str = include_str!("web/page.html");
const STYLE: &str =
    concat!(include_str!("web/graph.css"), include_str!("web/details.css"), include_str!("web/page.css"));
/// From the npm package, by `build.rs`.
const DAGRE: &str = include_str!(concat!(env!("OUT_DIR"), "/dagre.js"));

macro_rules! modules {
    ($($name:literal),*) => { &[$(($name, include_str!(concat!("web/", $name)))),*] };
}

const MODULES: &[(&str, &str)] = modules![
    "calendar.js",
    "canvas.js",
    "details.js",
    "dom.js",
    "layout.js",
    "main.js",
    "project.js",
    "results.js",
    "scene.js",
    "viewport.js"
];

pub fn page(subject: &Subject) -> serde_json::Result<String> {
    // With no `<` in it, nothing in the data can end its element or start a comment.
    let data = serde_json::to_string(&data::project(subject))?.replace('<', "\\u003c");
    // A page has no folder to import from, so each module is named in an import map.
    let entry = |(name, code): &(&str, &str)| {
        (format!("explorer/{name}"), script_url(&code.replace("from \"./", "from \"explorer/")).into())
    };
    let imports = json!({ "imports": MODULES.iter().map(entry).collect::<Map<_, _>>() });
    let embedded = format!(
        "<style>\n{STYLE}</style>\n\
         <script type=\"application/json\" id=\"data\">{data}</script>\n\
         <script>{DAGRE}</script>\n\
         <script type=\"importmap\">{imports}</script>\n\
         <script type=\"module\">import \"explorer/main.js\";</script>"
    );
    Ok(PAGE.replacen("<!-- embedded -->", &embedded, 1))
}

fn script_url(code: &str) -> String {
    format!("data:text/javascript;charset=utf-8;base64,{}", BASE64.encode(code.as_bytes()))
}
