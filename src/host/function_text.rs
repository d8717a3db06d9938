//! The text of a function, for `Function.prototype.toString`. It is how a project puts its own code into a UDF.
//!
//! The engine knows only the code that it was given, which is printed afresh and calls our helpers. A module has the
//! same functions in the same order there, in its source, and in its source printed without the helpers. So the position
//! of a function in the first finds it in the other two. The last is its *standard text*, which no edit of layout,
//! comments or types changes, and by which a job's logic is hashed.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use deno_core::{OpState, op2, v8};
use oxc::allocator::Allocator;
use oxc::ast::AstKind;
use oxc::ast::ast::{self, PropertyKind};
use oxc::ast_visit::Visit;
use oxc::parser::Parser;
use oxc::span::{GetSpan, SourceType, Span};

use super::erase::{TypeSyntax, is_same_code};
use super::link::{Module, Program};
use super::quickjs;
use super::transpile::{Unit, print, with_stack_for, without_types};

pub struct FunctionTexts {
    pub program: Arc<Program>,
    /// The modules from which a text was taken. The cache must take any edit of those for a change.
    pub modules_read: BTreeSet<usize>,
}

/// By module. Each is parsed once, when a text is first taken from it.
#[derive(Default)]
struct Listings(HashMap<usize, Option<Listing>>);

/// A module's functions in each of its three forms.
struct Listing {
    given: Vec<Function>,
    written: Vec<Function>,
    standard: Vec<Function>,
    standard_code: String,
    types: Option<TypeSyntax>,
}

/// A function or a class.
struct Function {
    span: Span,
    /// Where its text starts. A method's name and modifiers stand ahead of its function.
    start: u32,
    is_static: bool,
}

/// Where the engine says that a function is: its module, and its line and column in the code, both from 1.
type Origin = (usize, usize, usize);

/// Gives a JSON list of the text as it was written and the standard text. Both are `text`, the engine's own, if the
/// function is no module's, as when `eval` made it.
#[op2]
#[string]
pub fn op_function_text(
    scope: &mut v8::PinScope<'_, '_>,
    state: &mut OpState,
    function: v8::Local<v8::Function>,
    #[string] text: String,
    #[string] told: String,
) -> String {
    // QuickJS tells a script where a function is, and V8 tells only its host.
    let place = if quickjs::IS_IN_USE { Some(told) } else { place_in_v8(scope, function) };
    let mut listings = state.try_take::<Listings>().unwrap_or_default();
    let found = state.try_borrow_mut::<FunctionTexts>().and_then(|texts| {
        let (index, found) = listings.find(&texts.program, &text, place.as_deref().and_then(origin))?;
        texts.modules_read.insert(index);
        Some(found)
    });
    state.put(listings);
    serde_json::json!(found.unwrap_or_else(|| [text.clone(), text])).to_string()
}

fn place_in_v8(scope: &mut v8::PinScope<'_, '_>, function: v8::Local<v8::Function>) -> Option<String> {
    let file = function.get_script_origin(scope).resource_name()?.to_rust_string_lossy(scope);
    Some(format!("{file}:{}:{}", function.get_script_line_number()? + 1, function.get_script_column_number()? + 1))
}

fn origin(place: &str) -> Option<Origin> {
    let mut numbers = place.strip_prefix("datoria:module-")?.split(':').map(|number| number.parse().ok());
    Some((numbers.next()??, numbers.next()??, numbers.next()??))
}

impl Listings {
    /// Functions that differ only in layout have the same `text`, so the one nearest to `origin` is taken.
    fn find(&mut self, program: &Program, text: &str, origin: Option<Origin>) -> Option<(usize, [String; 2])> {
        let mut indexes = origin.map(|(index, ..)| index).into_iter().chain(0..program.modules.len());
        indexes.find_map(|index| {
            let module = program.modules.get(index).filter(|module| module.code.contains(text))?;
            let listing = self.0.entry(index).or_insert_with(|| Listing::of(index, module)).as_ref()?;
            let (_, line, column) = origin.unwrap_or_default();
            let ahead = module.code.split_inclusive('\n').take(line.saturating_sub(1)).map(str::len).sum::<usize>();
            let candidates = module.code.match_indices(text).filter_map(|(start, _)| {
                let is_it =
                    |it: &Function| it.span.start as usize >= start && it.span.end as usize == start + text.len();
                Some((start, listing.given.iter().position(is_it)?))
            });
            let distance = |start: usize| (ahead + column).abs_diff((ahead + column).clamp(start, start + text.len()));
            let (start, position) = candidates.min_by_key(|(start, _)| distance(*start))?;
            Some((index, listing.texts(module, start, position)?))
        })
    }
}

impl Listing {
    fn of(index: usize, module: &Module) -> Option<Self> {
        let unit =
            Unit { index: index as u32, path: &module.path, text: &module.text, is_library: module.is_library() };
        let (written, standard_code) = without_types(&unit, |program| (functions(program), print(program, None).code))?;
        let source_type = if module.is_commonjs { SourceType::cjs() } else { SourceType::mjs() };
        let listed = |code: &str, source_type| {
            with_stack_for(code, || functions(&Parser::new(&Allocator::default(), code, source_type).parse().program))
        };
        let (given, standard) = (listed(&module.code, SourceType::cjs()), listed(&standard_code, source_type));
        let types = unit.is_typescript().then(|| TypeSyntax::of(&module.text));
        Some(Self { given, written, standard, standard_code, types })
    }

    /// `start` is where the engine's text starts in the module's code, and `position` is among the given functions.
    fn texts(&self, module: &Module, start: usize, position: usize) -> Option<[String; 2]> {
        // The functions that we add all stand at the top, so the lists agree when counted from the end.
        let from_end = self.given.len() - position - 1;
        let (written, standard) = (self.written.iter().nth_back(from_end)?, self.standard.iter().nth_back(from_end)?);
        let name = &module.code[start..self.given[position].span.start as usize];
        let standard = format!("{name}{}", standard.span.source_text(&self.standard_code));
        let span = Span::new(written.start, written.span.end);
        let text = match &self.types {
            Some(types) => types.cut_from(&module.text, span),
            None => span.source_text(&module.text).to_owned(),
        };
        let text = text.strip_prefix("static").filter(|_| written.is_static).map_or(&*text, str::trim_start);
        // Some TypeScript, such as an enum, is more than types, and cannot just be cut out.
        let is_sound = self.types.is_none() || is_same_code(text, &standard);
        Some([if is_sound { text.to_owned() } else { standard.clone() }, standard])
    }
}

/// Every function and class, in the order in which they start.
fn functions(program: &ast::Program) -> Vec<Function> {
    #[derive(Default)]
    struct Functions {
        found: Vec<Function>,
        /// By the span of a method's function, where the method starts and whether it is static.
        methods: HashMap<Span, (u32, bool)>,
    }
    impl<'a> Visit<'a> for Functions {
        fn enter_node(&mut self, node: AstKind<'a>) {
            match node {
                AstKind::MethodDefinition(it) => _ = self.methods.insert(it.value.span, (it.span.start, it.r#static)),
                AstKind::ObjectProperty(it) if it.method || it.kind != PropertyKind::Init => {
                    self.methods.insert(it.value.span(), (it.span.start, false));
                }
                AstKind::Function(_) | AstKind::ArrowFunctionExpression(_) | AstKind::Class(_) => {
                    let span = node.span();
                    let (start, is_static) = self.methods.remove(&span).unwrap_or((span.start, false));
                    self.found.push(Function { span, start, is_static });
                }
                _ => {}
            }
        }
    }
    let mut functions = Functions::default();
    functions.visit_program(program);
    functions.found
}
