//! Turns one TypeScript, JavaScript or JSON file into a function that js/modules.js can run.

use std::path::Path;

use oxc::allocator::{Allocator, CloneIn};
use oxc::ast::ast::{
    Declaration, Expression, ImportDeclarationSpecifier, ImportExpression, Program, Statement, StringLiteral,
};
use oxc::ast_visit::{Visit, walk};
use oxc::codegen::{Codegen, CodegenOptions, CommentOptions};
use oxc::diagnostics::{Diagnostics, OxcDiagnostic};
use oxc::parser::Parser;
use oxc::semantic::SemanticBuilder;
use oxc::span::{GetSpan, SourceType, Span};
use oxc::transformer::{TransformOptions, Transformer};

use super::cache::Digest;
use super::loops::replace_continues;
use super::places::{Lines, Place, Site};
use super::prologue;
use super::stamp::{Stamps, stamp};

/// oxc recurses once or more for each level of nesting, and any character may open one.
const STACK_PER_BYTE: usize = 4096;
const LARGEST_STACK: usize = 2 << 30;
/// QuickJS's adapter rewrites these wherever they stand in a source, even inside a string.
const REWRITTEN_BY_ENGINE: [&str; 2] = ["import.source", "import.defer"];

pub struct Unit<'a> {
    pub index: u32,
    pub path: &'a Path,
    pub text: &'a str,
    pub is_library: bool,
}

#[derive(Default)]
pub struct Transpiled {
    pub code: String,
    /// Of its tagged templates, as JSON.
    pub texts: Option<String>,
    /// The statements in their order, and then each `import()`.
    pub imports: Vec<Import>,
    pub sites: Vec<Site>,
    /// The types that it declares, which another module may export again without saying `type`.
    pub type_names: Vec<String>,
    /// Only when asked for, in the order of the generated code.
    pub mappings: Vec<Mapping>,
}

impl Transpiled {
    /// Of all that the engine is told about the module, but its texts.
    pub fn logic(&self) -> Digest {
        let imports = self.imports.iter().map(|import| {
            (&import.specifier, import.kind, import.names.iter().map(|(name, _)| name).collect::<Vec<_>>())
        });
        let told = (&self.code, imports.collect::<Vec<_>>(), &self.type_names, self.sites.len());
        blake3::hash(&postcard::to_stdvec(&told).expect("strings and numbers serialize")).into()
    }
}

pub struct Import {
    pub specifier: String,
    pub place: Place,
    pub names: Vec<(String, Place)>,
    pub kind: ImportKind,
}

#[derive(Clone, Copy, PartialEq, serde::Serialize)]
pub enum ImportKind {
    Static,
    /// `export * from`.
    Forwarded,
    /// An `import()`, which may never run.
    Dynamic,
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
    let stack = unit.text.len().saturating_mul(STACK_PER_BYTE).clamp(1 << 20, LARGEST_STACK);
    stacker::maybe_grow(stack, stack, || script(unit, with_mappings))
}

fn script(unit: &Unit, with_mappings: bool) -> Result<Transpiled, Vec<SyntaxError>> {
    let lines = Lines::new(unit.index, unit.text);
    let passed = |diagnostics: Diagnostics| {
        let errors: Vec<_> = diagnostics.errors().map(|error| syntax_error(error, &lines)).collect();
        if errors.is_empty() { Ok(()) } else { Err(errors) }
    };
    let is_typescript = unit.path.extension().is_some_and(|extension| extension == "ts" || extension == "mts");
    let source_type = SourceType::mjs().with_typescript(is_typescript);

    let allocator = Allocator::default();
    let parsed = Parser::new(&allocator, unit.text, source_type).parse();
    passed(parsed.diagnostics)?;
    let has_dynamic_imports = !parsed.module_record.dynamic_imports.is_empty();
    let mut program = parsed.program;
    program.hashbang = None;
    let type_names = type_names(&program);
    let analysed = SemanticBuilder::new_compiler().with_enum_eval(true).build(&program);
    passed(analysed.diagnostics)?;
    let scoping = analysed.semantic.into_scoping();
    if is_typescript {
        let transformer = Transformer::new(&allocator, unit.path, &TransformOptions::default());
        passed(transformer.build_with_scoping(scoping, &mut program).diagnostics)?;
    }

    separate_default_imports(&allocator, &mut program);
    let mut imports = Imports { lines: &lines, found: Vec::new() };
    program.body.iter().for_each(|statement| imports.add_static(statement));
    let import_statements = imports.found.len();
    if has_dynamic_imports {
        imports.visit_program(&program);
    }
    if unit.text.contains("continue") {
        replace_continues(&allocator, &mut program);
    }
    let Stamps { sites, texts } = stamp(&allocator, &mut program, &lines, unit.is_library);
    prologue::replace_imports_and_exports(&allocator, &mut program);

    let options = CodegenOptions {
        comments: CommentOptions::disabled(),
        source_map_path: with_mappings.then(|| unit.path.to_owned()),
        ..CodegenOptions::default()
    };
    let generated = Codegen::new().with_options(options).build(&program);
    let mappings = generated.map.iter().flat_map(|map| map.get_tokens()).map(|token| Mapping {
        generated: (token.get_dst_line(), token.get_dst_col()),
        source: (token.get_src_line(), token.get_src_col()),
    });
    let mappings = mappings.collect();
    let code = prologue::function(&hidden_from_engine(generated.code), import_statements);
    let texts = (!texts.is_empty()).then(|| serde_json::to_string(&texts).expect("strings serialize"));
    Ok(Transpiled { code, texts, imports: imports.found, sites, type_names, mappings })
}

fn json(unit: &Unit) -> Result<Transpiled, SyntaxError> {
    if let Err(error) = serde_json::from_str::<serde::de::IgnoredAny>(unit.text) {
        let text = error.to_string();
        let message = format!("invalid JSON: {}", text.split(" at line ").next().unwrap_or_default());
        let place =
            Place { file: unit.index, line: error.line() as u32, column: error.column().max(1) as u32, length: 1 };
        return Err(SyntaxError { message, help: None, place });
    }
    let code = format!(
        "const data = JSON.parse({}); Object.assign(__vite_ssr_exports__, Array.isArray(data) ? {{}} : data, {{ default: data }});",
        serde_json::Value::from(unit.text),
    );
    Ok(Transpiled { code: prologue::function(&hidden_from_engine(code), 0), ..Transpiled::default() })
}

/// Spells the dot of each phrase that the engine would rewrite as an escape, which is the same inside any string.
fn hidden_from_engine(code: String) -> String {
    REWRITTEN_BY_ENGINE.iter().fold(code, |code, phrase| {
        let hide = |code: String, next: &str| {
            code.replace(&format!("{phrase}{next}"), &format!("{}{next}", phrase.replace('.', "\\x2e")))
        };
        if code.contains(phrase) { ["(", " ", "\t"].into_iter().fold(code, hide) } else { code }
    })
}

/// The module runner transform loses the `a` of `import a, * as b from "c"`, so that becomes two statements.
fn separate_default_imports<'a>(allocator: &'a Allocator, program: &mut Program<'a>) {
    let mut added = Vec::new();
    for statement in &mut program.body {
        if let Statement::ImportDeclaration(import) = statement
            && let Some([_, ImportDeclarationSpecifier::ImportNamespaceSpecifier(_)]) =
                import.specifiers.as_ref().map(|all| all.as_slice())
        {
            let mut default = import.clone_in(allocator);
            default.specifiers.iter_mut().for_each(|specifiers| specifiers.truncate(1));
            if let Some(specifiers) = &mut import.specifiers {
                specifiers.remove(0);
            }
            added.push(Statement::ImportDeclaration(default));
        }
    }
    program.body.extend(added);
}

fn syntax_error(error: &OxcDiagnostic, lines: &Lines) -> SyntaxError {
    // Of a redeclaration's two labels, or an unclosed bracket's, the later is where it goes wrong.
    let span = error.labels.iter().map(|label| label.span()).max_by_key(|span| span.start).unwrap_or_default();
    let help = error.help.as_deref().map(str::to_owned);
    SyntaxError { message: error.message.to_string(), help, place: lines.place(span.start, span.end) }
}

fn type_names(program: &Program) -> Vec<String> {
    let declarations = program.body.iter().filter_map(|statement| match statement {
        Statement::ExportDeclaration(export) => Some(&export.declaration),
        other => other.as_declaration(),
    });
    let names = declarations.filter_map(|declaration| match declaration {
        Declaration::TSInterfaceDeclaration(it) => Some(it.id.name.to_string()),
        Declaration::TSTypeAliasDeclaration(it) => Some(it.id.name.to_string()),
        _ => None,
    });
    names.collect()
}

struct Imports<'l> {
    lines: &'l Lines,
    found: Vec<Import>,
}

impl Imports<'_> {
    fn add(&mut self, source: &StringLiteral, names: Vec<(String, Span)>, kind: ImportKind) {
        let place = |span: Span| self.lines.place(span.start, span.end);
        let names = names.into_iter().map(|(name, span)| (name, place(span))).collect();
        self.found.push(Import { specifier: source.value.to_string(), place: place(source.span), names, kind });
    }

    fn add_static(&mut self, statement: &Statement) {
        match statement {
            Statement::ImportDeclaration(import) => {
                let names = import.specifiers.iter().flatten().filter_map(|specifier| match specifier {
                    ImportDeclarationSpecifier::ImportSpecifier(it) => {
                        Some((it.imported.name().to_string(), it.imported.span()))
                    }
                    ImportDeclarationSpecifier::ImportDefaultSpecifier(it) => Some(("default".to_owned(), it.span)),
                    ImportDeclarationSpecifier::ImportNamespaceSpecifier(_) => None,
                });
                self.add(&import.source, names.collect(), ImportKind::Static);
            }
            Statement::ExportFromDeclaration(export) => {
                let names = export.specifiers.iter().map(|it| (it.local.name().to_string(), it.local.span()));
                self.add(&export.source, names.collect(), ImportKind::Static);
            }
            Statement::ExportAllDeclaration(export) => {
                let kind = if export.exported.is_some() { ImportKind::Static } else { ImportKind::Forwarded };
                self.add(&export.source, Vec::new(), kind);
            }
            _ => {}
        }
    }
}

impl<'a> Visit<'a> for Imports<'_> {
    fn visit_import_expression(&mut self, import: &ImportExpression<'a>) {
        if let Expression::StringLiteral(source) = &import.source {
            self.add(source, Vec::new(), ImportKind::Dynamic);
        }
        walk::walk_import_expression(self, import);
    }
}
