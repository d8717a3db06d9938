//! Works around a fault in QuickJS: after a `continue`, `for (let i ...; ...)` keeps the same `i` for the next round,
//! so closures that should each hold their own value share one. Leaving the body by a `break` has no such fault.

use oxc::allocator::{Allocator, TakeIn};
use oxc::ast::ast::{Declaration, Expression, ForStatementInit, LabelIdentifier, Program, Statement};
use oxc::ast::builder::AstBuilder;
use oxc::ast_visit::{VisitMut, walk_mut};
use oxc::span::SPAN;

pub fn replace_continues<'a>(allocator: &'a Allocator, program: &mut Program<'a>) {
    Loops { allocator, labels: Vec::new(), count: 0 }.visit_program(program);
}

struct Loops<'a> {
    allocator: &'a Allocator,
    /// Those that stand right before the next statement.
    labels: Vec<String>,
    count: usize,
}

impl<'a> VisitMut<'a> for Loops<'a> {
    fn visit_statement(&mut self, statement: &mut Statement<'a>) {
        let labels = std::mem::take(&mut self.labels);
        match statement {
            Statement::LabeledStatement(labeled) => {
                self.labels = [labels, vec![labeled.label.name.to_string()]].concat()
            }
            Statement::ForStatement(it) if matches!(it.init, Some(ForStatementInit::VariableDeclaration(_))) => {
                self.count += 1;
                let exit = self.allocator.alloc_str(&format!("__round{}", self.count));
                let mut continues =
                    Continues { ast: AstBuilder::new(self.allocator), labels, exit, depth: 0, found: false };
                continues.visit_statement(&mut it.body);
                if continues.found {
                    let ast = &continues.ast;
                    it.body = Statement::new_labeled_statement(
                        SPAN,
                        LabelIdentifier::new(SPAN, exit, ast),
                        it.body.take_in(ast),
                        ast,
                    );
                }
            }
            _ => {}
        }
        walk_mut::walk_statement(self, statement);
    }
}

/// Turns each `continue` of one loop into `break exit`.
struct Continues<'a> {
    ast: AstBuilder<'a>,
    labels: Vec<String>,
    exit: &'a str,
    /// In loops inside this one.
    depth: usize,
    found: bool,
}

impl<'a> VisitMut<'a> for Continues<'a> {
    fn visit_statement(&mut self, statement: &mut Statement<'a>) {
        if let Statement::ContinueStatement(it) = statement {
            let is_ours = |label: &LabelIdentifier| self.labels.iter().any(|own| own == label.name.as_str());
            if it.label.as_ref().map_or(self.depth == 0, is_ours) {
                let exit = LabelIdentifier::new(SPAN, self.exit, &self.ast);
                *statement = Statement::new_break_statement(it.span, Some(exit), &self.ast);
                self.found = true;
            }
            return;
        }
        let nesting = usize::from(statement.is_iteration_statement());
        self.depth += nesting;
        walk_mut::walk_statement(self, statement);
        self.depth -= nesting;
    }

    // A `continue` in a function is that function's own.
    fn visit_expression(&mut self, _: &mut Expression<'a>) {}
    fn visit_declaration(&mut self, _: &mut Declaration<'a>) {}
}
