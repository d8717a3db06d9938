//! Turns one TypeScript, JavaScript or JSON file into a function that js/modules.js can run.
//!
//! The steps are: parse and erase the types; list the `imports`; work around `quickjs`; `stamp` the expressions that
//! may make a definition; and replace `import` and `export` with the function's `prologue`.

use std::path::Path;
use std::sync::LazyLock;

use oxc::allocator::Allocator;
use oxc::ast::ast::Program;
use oxc::codegen::{Codegen, CodegenOptions, CodegenReturn, CommentOptions};
use oxc::diagnostics::{Diagnostics, OxcDiagnostic};
use oxc::parser::Parser;
use oxc::semantic::SemanticBuilder;
use oxc::span::SourceType;
use oxc::syntax::module_record::{ExportExportName, ModuleRecord};
use oxc::transformer::{TransformOptions, Transformer};
use regex::Regex;

use super::cache::Digest;
use super::imports::{Import, imports, separate_default_imports};
use super::places::{Lines, Place, Site};
use super::stamp::{Stamps, stamp};
use super::{prologue, quickjs};

/// oxc recurses once or more for each level of nesting, and any character may open one.
const STACK_PER_BYTE: usize = 4096;
const LARGEST_STACK: usize = 2 << 30;

static USES_COMMONJS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\bmodule\.exports\b|\bexports\.\w|\brequire\(").expect("it is valid"));
static ASKS_FOR_COMMONJS: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\btypeof (module|exports)\b").expect("it is valid"));

pub struct Unit<'a> {
    pub index: u32,
    pub path: &'a Path,
    pub text: &'a str,
    pub is_library: bool,
}

impl Unit<'_> {
    pub fn is_typescript(&self) -> bool {
        self.path.extension().is_some_and(|extension| extension == "ts" || extension == "mts")
    }
}

#[derive(Default)]
pub struct Transpiled {
    pub code: String,
    /// It gives its exports through `module.exports`. A JSON file does too.
    pub is_commonjs: bool,
    /// Of its tagged templates, as JSON.
    pub texts: Option<String>,
    pub imports: Vec<Import>,
    pub sites: Vec<Site>,
    /// The names that it exports which may be types, and `*` if it has an `export type *`. A type leaves no trace in
    /// the code, but another module may export it again without saying `type`.
    pub type_names: Vec<String>,
    /// Only when asked for, in the order of the generated code.
    pub mappings: Vec<Mapping>,
}

impl Transpiled {
    /// Hash of all that the engine is told about the module, apart from the texts of its templates.
    pub fn logic(&self) -> Digest {
        let imports = self.imports.iter().map(|import| {
            (&import.specifier, import.kind, import.names.iter().map(|(name, _)| name).collect::<Vec<_>>())
        });
        let told = (&self.code, imports.collect::<Vec<_>>(), &self.type_names, self.sites.len());
        blake3::hash(&postcard::to_stdvec(&told).expect("strings and numbers serialize")).into()
    }
}

/// Lines and columns from 0, with columns in UTF-16 units.
pub struct Mapping {
    pub generated: (u32, u32),
    pub source: (u32, u32),
}

pub struct SyntaxError {
    pub message: String,
    pub help: Option<String>,
    pub place: Place,
}

pub fn transpile(unit: &Unit, with_mappings: bool) -> Result<Transpiled, Vec<SyntaxError>> {
    if unit.path.extension().is_some_and(|extension| extension == "json") {
        return json(unit).map_err(|error| vec![error]);
    }
    with_stack_for(unit.text, || script(unit, with_mappings))
}

/// Lets `read` see the module as JavaScript, with nothing added. Its nodes keep their places in the source.
pub fn without_types<T>(unit: &Unit, read: impl FnOnce(&Program) -> T) -> Option<T> {
    with_stack_for(unit.text, || {
        let allocator = Allocator::default();
        let erased = erase_types(&allocator, unit, &Lines::new(unit.index, unit.text)).ok()?;
        Some(read(&erased.program))
    })
}

/// Runs `work` with enough stack for oxc to take `text`, however deeply that is nested.
pub fn with_stack_for<T>(text: &str, work: impl FnOnce() -> T) -> T {
    let stack = text.len().saturating_mul(STACK_PER_BYTE).clamp(1 << 20, LARGEST_STACK);
    stacker::maybe_grow(stack, stack, work)
}

/// The layout is that of a function's standard text, and so is part of the fingerprint of a job whose UDF holds one.
pub fn print<'a>(program: &Program<'a>, map_for: Option<&Path>) -> CodegenReturn<'a> {
    let options = CodegenOptions {
        comments: CommentOptions::disabled(),
        source_map_path: map_for.map(Path::to_owned),
        ..CodegenOptions::default()
    };
    Codegen::new().with_options(options).build(program)
}

fn script(unit: &Unit, with_mappings: bool) -> Result<Transpiled, Vec<SyntaxError>> {
    let (allocator, lines) = (Allocator::default(), Lines::new(unit.index, unit.text));
    let Erased { mut program, type_names, has_dynamic_imports } = erase_types(&allocator, unit, &lines)?;
    let is_commonjs = program.source_type.is_commonjs();

    separate_default_imports(&allocator, &mut program);
    let imports = imports(&program, &lines, has_dynamic_imports || is_commonjs);
    quickjs::replace_continues(&allocator, &mut program);
    let Stamps { sites, texts } = stamp(&allocator, &mut program, &lines, unit);
    prologue::replace_imports_and_exports(&allocator, &mut program);

    let generated = print(&program, with_mappings.then_some(unit.path));
    let mappings = generated.map.iter().flat_map(|map| map.get_tokens()).map(|token| Mapping {
        generated: (token.get_dst_line(), token.get_dst_col()),
        source: (token.get_src_line(), token.get_src_col()),
    });
    let mappings = mappings.collect();
    let body = quickjs::hide_phase_imports(generated.code);
    let code = match is_commonjs {
        true => prologue::commonjs_function(&body),
        false => prologue::function(&body, imports.iter().filter(|import| !import.kind.is_call()).count()),
    };
    let texts = (!texts.is_empty()).then(|| serde_json::to_string(&texts).expect("strings serialize"));
    Ok(Transpiled { code, is_commonjs, texts, imports, sites, type_names, mappings })
}

struct Erased<'a> {
    program: Program<'a>,
    type_names: Vec<String>,
    has_dynamic_imports: bool,
}

fn erase_types<'a>(allocator: &'a Allocator, unit: &Unit<'a>, lines: &Lines) -> Result<Erased<'a>, Vec<SyntaxError>> {
    let passed = |diagnostics: Diagnostics| {
        let errors: Vec<_> = diagnostics.errors().map(|error| syntax_error(error, unit.text, lines)).collect();
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    };
    let extension = unit.path.extension().and_then(|extension| extension.to_str()).unwrap_or_default();
    let is_typescript = unit.is_typescript();
    let parse = |source_type| Parser::new(allocator, unit.text, source_type).parse();
    let mut parsed = parse(SourceType::mjs().with_typescript(is_typescript));
    if extension == "cjs" || extension == "js" && !parsed.module_record.has_module_syntax && needs_commonjs(unit) {
        parsed = parse(SourceType::cjs());
    }
    passed(parsed.diagnostics)?;
    let has_dynamic_imports = !parsed.module_record.dynamic_imports.is_empty();
    let type_names = if is_typescript { type_names(&parsed.module_record) } else { Vec::new() };
    let mut program = parsed.program;
    program.hashbang = None;
    let analysed = SemanticBuilder::new_compiler().with_enum_eval(true).build(&program);
    passed(analysed.diagnostics)?;
    let scoping = analysed.semantic.into_scoping();
    if is_typescript {
        let transformer = Transformer::new(allocator, unit.path, &TransformOptions::default());
        passed(transformer.build_with_scoping(scoping, &mut program).diagnostics)?;
    }
    Ok(Erased { program, type_names, has_dynamic_imports })
}

/// For a .js file with no `import` or `export`. One of the project's own that can run as an ES module stays one, as a
/// UMD script that then sets a global does.
fn needs_commonjs(unit: &Unit) -> bool {
    unit.is_library || USES_COMMONJS.is_match(unit.text) && !ASKS_FOR_COMMONJS.is_match(unit.text)
}

/// `export { Name }` does not say whether the name is a type, so it is listed too.
fn type_names(record: &ModuleRecord) -> Vec<String> {
    let named = record.local_export_entries.iter().chain(&record.indirect_export_entries);
    let names = named.filter_map(|entry| match &entry.export_name {
        ExportExportName::Name(it) => Some(it.name.to_string()),
        ExportExportName::Default(_) => entry.is_type.then(|| "default".to_owned()),
        ExportExportName::Null => None,
    });
    names.chain(record.star_export_entries.iter().any(|entry| entry.is_type).then(|| "*".to_owned())).collect()
}

fn json(unit: &Unit) -> Result<Transpiled, SyntaxError> {
    if let Err(error) = serde_json::from_str::<serde::de::IgnoredAny>(unit.text) {
        let text = error.to_string();
        let message = format!("invalid JSON: {}", text.split(" at line ").next().unwrap_or_default());
        let place =
            Place { file: unit.index, line: error.line() as u32, column: error.column().max(1) as u32, length: 1 };
        return Err(SyntaxError { message, help: None, place });
    }
    let body = format!("module.exports = JSON.parse({});", serde_json::Value::from(unit.text));
    let code = prologue::commonjs_function(&quickjs::hide_phase_imports(body));
    Ok(Transpiled { code, is_commonjs: true, ..Transpiled::default() })
}

fn syntax_error(error: &OxcDiagnostic, text: &str, lines: &Lines) -> SyntaxError {
    // Of a redeclaration's two labels, or an unclosed bracket's, the later is where it goes wrong.
    let span = error.labels.iter().map(|label| label.span()).max_by_key(|span| span.start).unwrap_or_default();
    if let Some(backtick) = opening_backtick(text, span.start as usize) {
        let help = "in SQL, write each backtick as \\`; better, interpolate the table's definition";
        let message = "this backtick ends the template, though the SQL seems to go on".to_owned();
        return SyntaxError { message, help: Some(help.to_owned()), place: lines.place(backtick, backtick + 1) };
    }
    let help = error.help.as_deref().map(str::to_owned);
    SyntaxError { message: error.message.to_string(), help, place: lines.place(span.start, span.end) }
}

/// The offset of a backtick that was meant to open a quoted name in SQL, if an error at `error` comes right after one.
/// In valid code, a name never follows a backtick that ends a template.
fn opening_backtick(text: &str, error: usize) -> Option<u32> {
    let is_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '$');
    // A name that starts with digits is an error only further on.
    let before = text.get(..error)?.trim_end_matches(is_name);
    (before.ends_with('`') && text[before.len()..].starts_with(is_name)).then(|| before.len() as u32 - 1)
}
