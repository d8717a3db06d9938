//! Cuts the types out of a piece of TypeScript, and leaves every other character as it was written.

use std::sync::LazyLock;

use oxc::allocator::Allocator;
use oxc::ast::AstKind;
use oxc::ast::ast::TSTypeAnnotation;
use oxc::ast_visit::Visit;
use oxc::parser::Parser;
use oxc::span::{GetSpan, SourceType, Span};
use regex::Regex;

use super::transpile::{print, with_stack_for};

static MODIFIER: LazyLock<Regex> =
    LazyLock::new(|| Regex::new(r"\b(private|protected|public|readonly|override)\s+").expect("it is valid"));

/// The parts of a module that only TypeScript reads, in the order in which they start. They may overlap.
pub struct TypeSyntax(Vec<Span>);

impl TypeSyntax {
    pub fn of(text: &str) -> Self {
        with_stack_for(text, || {
            let (allocator, mut finder) = (Allocator::default(), Finder { text, found: Vec::new() });
            finder
                .visit_program(&Parser::new(&allocator, text, SourceType::mjs().with_typescript(true)).parse().program);
            finder.found.sort_by_key(|span| span.start);
            Self(finder.found)
        })
    }

    /// The part of `text` at `span`, without its types.
    pub fn cut_from(&self, text: &str, span: Span) -> String {
        let (mut kept, mut next) = (String::new(), span.start);
        for cut in self.0.iter().filter(|cut| span.contains_inclusive(**cut)) {
            kept += &text[next as usize..cut.start.max(next) as usize];
            next = next.max(cut.end);
        }
        kept + &text[next as usize..span.end as usize]
    }
}

/// Whether two texts of a function, a class or a method are the same JavaScript, apart from layout and comments.
pub fn is_same_code(a: &str, b: &str) -> bool {
    let printed = |code: String| {
        with_stack_for(&code, || {
            let allocator = Allocator::default();
            let parsed = Parser::new(&allocator, &code, SourceType::mjs()).parse();
            let is_valid = parsed.diagnostics.errors().next().is_none();
            is_valid.then(|| print(&parsed.program, None).code)
        })
    };
    let normal = |text: &str| printed(format!("x = {text}\n")).or_else(|| printed(format!("x = class {{ {text}\n}}")));
    a == b || normal(a).is_some_and(|a| Some(a) == normal(b))
}

struct Finder<'t> {
    text: &'t str,
    found: Vec<Span>,
}

impl Finder<'_> {
    /// The `?` or `!` that follows a name, ahead of its type or of `end`.
    fn mark(&mut self, name: Span, annotation: Option<&TSTypeAnnotation>, end: u32) {
        self.found.push(Span::new(name.end, annotation.map_or(end, |it| it.span.start)));
    }

    fn modifiers(&mut self, member: Span, key: Span) {
        let words = MODIFIER.find_iter(Span::new(member.start, key.start).source_text(self.text));
        let at = |offset: usize| member.start + offset as u32;
        self.found.extend(words.map(|word| Span::new(at(word.start()), at(word.end()))));
    }
}

impl<'a> Visit<'a> for Finder<'_> {
    fn enter_node(&mut self, node: AstKind<'a>) {
        let span = node.span();
        match node {
            AstKind::TSTypeAnnotation(_)
            | AstKind::TSTypeParameterDeclaration(_)
            | AstKind::TSTypeParameterInstantiation(_)
            | AstKind::TSTypeAliasDeclaration(_)
            | AstKind::TSInterfaceDeclaration(_)
            | AstKind::TSIndexSignature(_) => self.found.push(span),
            AstKind::TSAsExpression(it) => self.found.push(Span::new(it.expression.span().end, span.end)),
            AstKind::TSSatisfiesExpression(it) => self.found.push(Span::new(it.expression.span().end, span.end)),
            AstKind::TSNonNullExpression(it) => self.found.push(Span::new(it.expression.span().end, span.end)),
            AstKind::TSTypeAssertion(it) => self.found.push(Span::new(span.start, it.expression.span().start)),
            AstKind::FormalParameter(it) if it.optional => {
                self.mark(it.pattern.span(), it.type_annotation.as_deref(), span.end);
            }
            AstKind::MethodDefinition(it) => self.modifiers(span, it.key.span()),
            AstKind::PropertyDefinition(it) => {
                self.modifiers(span, it.key.span());
                if it.optional || it.definite {
                    self.mark(it.key.span(), it.type_annotation.as_deref(), it.key.span().end + 1);
                }
            }
            _ => {}
        }
    }
}
