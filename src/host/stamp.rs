//! Makes a module report where its values come from, which is far cheaper than capturing stacks, and exact.
//!
//! `f(x)` becomes `__datoria.made(7, f(x))`, where 7 is a `Site`. js/modules.js holds the other side.

use oxc::allocator::{Allocator, ArenaVec, TakeIn};
use oxc::ast::ast::{
    Argument, ArrayExpressionElement, ChainExpression, Expression, IdentifierName, NumberBase, ObjectExpression,
    ObjectPropertyKind, Program, Statement, TaggedTemplateExpression,
};
use oxc::ast::builder::AstBuilder;
use oxc::ast_visit::{VisitMut, walk_mut};
use oxc::span::{GetSpan, SPAN, Span};

use super::places::{Lines, Parts, Place, Site};

/// QuickJS's adapter rewrites these wherever they stand in a source, even inside a string.
pub const REWRITTEN_BY_ENGINE: [&str; 2] = ["import.source", "import.defer"];

/// In a library only templates are stamped, so what it defines is placed at the user's call.
pub fn stamp<'a>(allocator: &'a Allocator, program: &mut Program<'a>, lines: &Lines, is_library: bool) -> Vec<Site> {
    let mut stamper =
        Stamper { ast: AstBuilder::new(allocator), lines, is_library, in_chain: false, sites: Vec::new() };
    stamper.visit_program(program);
    stamper.sites
}

struct Stamper<'a, 'l> {
    ast: AstBuilder<'a>,
    lines: &'l Lines,
    is_library: bool,
    /// Wrapping a call inside `a?.b().c` would end its short circuit.
    in_chain: bool,
    sites: Vec<Site>,
}

impl<'a> VisitMut<'a> for Stamper<'a, '_> {
    fn visit_expression(&mut self, expression: &mut Expression<'a>) {
        let parts = self.parts_of(expression);
        let span = expression.span();
        let in_chain = self.in_chain;
        self.in_chain &= matches!(expression, Expression::CallExpression(_)) || expression.is_member_expression();
        walk_mut::walk_expression(self, expression);
        self.in_chain = in_chain;

        if let Expression::TaggedTemplateExpression(template) = expression
            && is_fragile(template)
        {
            *expression = self.spelt_out(template);
        }
        if let Some(parts) = parts {
            let value = expression.take_in(&self.ast);
            *expression = self.report("made", span, parts, Some(value));
        }
    }

    fn visit_chain_expression(&mut self, chain: &mut ChainExpression<'a>) {
        self.in_chain = true;
        walk_mut::walk_chain_expression(self, chain);
    }

    fn visit_statement(&mut self, statement: &mut Statement<'a>) {
        walk_mut::walk_statement(self, statement);
        if self.is_library {
            return;
        }
        let keyword = Span::empty(statement.span().start);
        let body = match statement {
            Statement::WhileStatement(it) => &mut it.body,
            Statement::DoWhileStatement(it) => &mut it.body,
            Statement::ForStatement(it) => &mut it.body,
            Statement::ForOfStatement(it) => &mut it.body,
            Statement::ThrowStatement(it) => {
                let value = it.argument.take_in(&self.ast);
                it.argument = self.report("thrown", keyword, Parts::None, Some(value));
                return;
            }
            _ => return,
        };
        let report = self.report("loop", keyword, Parts::None, None);
        let statements = [Statement::new_expression_statement(SPAN, report, &self.ast), body.take_in(&self.ast)];
        *body = Statement::new_block_statement(SPAN, statements, &self.ast);
    }
}

impl<'a> Stamper<'a, '_> {
    /// `None` if the expression cannot make a value of the SDK.
    fn parts_of(&self, expression: &Expression<'a>) -> Option<Parts> {
        match expression {
            Expression::TaggedTemplateExpression(tagged) => Some(Parts::Template {
                texts: tagged.quasi.quasis.iter().map(|text| self.place(Span::empty(text.span.start))).collect(),
                values: tagged.quasi.expressions.iter().map(|value| self.place(value.span())).collect(),
            }),
            _ if self.is_library => None,
            Expression::CallExpression(call) if !self.in_chain && !call.span.is_empty() => {
                Some(match call.arguments.last() {
                    Some(Argument::ObjectExpression(object)) => self.keys(object),
                    _ => Parts::None,
                })
            }
            Expression::ObjectExpression(object) => {
                let spreads = |property| matches!(property, &ObjectPropertyKind::SpreadProperty(_));
                object.properties.iter().any(spreads).then(|| self.keys(object))
            }
            _ => None,
        }
    }

    fn keys(&self, object: &ObjectExpression<'a>) -> Parts {
        let keys = object.properties.iter().filter_map(|property| match property {
            ObjectPropertyKind::ObjectProperty(property) => {
                Some((property.key.static_name()?.into_owned(), self.place(property.key.span())))
            }
            ObjectPropertyKind::SpreadProperty(_) => None,
        });
        Parts::Keys(keys.collect())
    }

    fn place(&self, span: Span) -> Place {
        self.lines.place(span.start, span.end)
    }

    fn report(
        &mut self,
        name: &'static str,
        span: Span,
        parts: Parts,
        value: Option<Expression<'a>>,
    ) -> Expression<'a> {
        let site = Expression::new_numeric_literal(SPAN, self.sites.len() as f64, None, NumberBase::Decimal, &self.ast);
        self.sites.push(Site { place: self.place(span), parts });
        self.call(SPAN, self.helper(name), std::iter::once(site).chain(value))
    }

    fn helper(&self, name: &'static str) -> Expression<'a> {
        let host = Expression::new_identifier(SPAN, "__datoria", &self.ast);
        Expression::new_static_member_expression(
            SPAN,
            host,
            IdentifierName::new(SPAN, name, &self.ast),
            false,
            &self.ast,
        )
    }

    fn call(
        &self,
        span: Span,
        callee: Expression<'a>,
        arguments: impl Iterator<Item = Expression<'a>>,
    ) -> Expression<'a> {
        let arguments = ArenaVec::from_iter_in(arguments.map(Argument::from), &self.ast);
        Expression::new_call_expression(span, callee, None, arguments, false, &self.ast)
    }

    /// The call that a tagged template stands for, with its texts as strings, which survive being escaped.
    fn spelt_out(&self, tagged: &mut TaggedTemplateExpression<'a>) -> Expression<'a> {
        let texts = [true, false].map(|cooked| {
            let items = tagged.quasi.quasis.iter().map(|text| {
                let text = text.value.cooked.filter(|_| cooked).unwrap_or(text.value.raw);
                ArrayExpressionElement::from(Expression::new_string_literal(SPAN, text, None, &self.ast))
            });
            Expression::new_array_expression(SPAN, ArenaVec::from_iter_in(items, &self.ast), &self.ast)
        });
        let strings = self.call(SPAN, self.helper("template"), texts.into_iter());
        let values = tagged.quasi.expressions.take_in(&self.ast);
        self.call(tagged.span, tagged.tag.take_in(&self.ast), std::iter::once(strings).chain(values))
    }
}

/// A tag sees the raw text, so any escape that is added on the way to the engine would reach the SQL.
fn is_fragile(tagged: &TaggedTemplateExpression) -> bool {
    tagged.quasi.quasis.iter().any(|text| {
        let raw = text.value.raw.as_str();
        // oxc writes `</script` as `<\/script`.
        raw.contains("</") || REWRITTEN_BY_ENGINE.iter().any(|phrase| raw.contains(phrase))
    })
}
