//! Makes a function of a module. Its imports are parameters, which js/modules.js fills before anything runs.
//!
//! oxc's module runner transform does the work. What it puts at the top is half of a small module's code, so that is
//! cut down to one call for each export and one `await`.

use std::sync::LazyLock;

use oxc::allocator::{Allocator, ArenaVec, TakeIn};
use oxc::ast::ast::{
    Argument, BindingPattern, CallExpression, Expression, IdentifierName, ImportDeclarationSpecifier,
    ObjectPropertyKind, Program, Statement, VariableDeclarationKind, VariableDeclarator,
};
use oxc::ast::builder::AstBuilder;
use oxc::semantic::SemanticBuilder;
use oxc::span::SPAN;
use oxc::transformer_plugins::ModuleRunnerTransform;
use regex::Regex;

use super::sdk;

const EXPORTS: &str = "__vite_ssr_exports__";
const HELPERS: &str = "__datoria";
/// Apart from the other helpers, since nearly every call is wrapped in it.
pub const MADE: &str = "__made";
/// How many lines `function` puts ahead of the code.
pub const LINES_AHEAD: u32 = 1;

/// A script that returns the function. The names that start with `__vite` are the transform's.
pub fn function(code: &str, import_statements: usize) -> String {
    let own = format!("{EXPORTS},__vite_ssr_dynamic_import__,__vite_ssr_import_meta__,{HELPERS},{MADE}");
    let parameters =
        (0..import_statements).fold(own, |list, position| list + &format!(",__vite_ssr_import_{position}__"));
    format!("return async function({parameters}){{\"use strict\";\n{code}\n}}")
}

/// A script that returns the function of a CommonJS module, which is not strict unless it says so.
pub fn commonjs_function(code: &str) -> String {
    format!("return function(exports,require,module,__vite_ssr_dynamic_import__,{HELPERS},{MADE}){{\n{code}\n}}")
}

/// Takes the names that we put into the code out of a message in which the engine quotes it.
pub fn without_added_names(message: &str) -> String {
    static ADDED: LazyLock<[(Regex, &str); 6]> = LazyLock::new(|| {
        let replacements = [
            (r"\(0 ?, __vite_ssr_import_\d+__\.([\w$]+)\)", "$1"),
            (r"__vite_ssr_import_\d+__\.", ""),
            ("__vite_ssr_import_meta__", "import.meta"),
            ("__vite_ssr_export_default__", "default"),
            (r"__vite_ssr_\w+", "(module)"),
            (r"__made\([^()]*\)|__made|__datoria\.\w+", "(intermediate value)"),
        ];
        replacements.map(|(pattern, plain)| (Regex::new(pattern).expect("it is valid"), plain))
    });
    ADDED.iter().fold(message.to_owned(), |message, (added, plain)| added.replace_all(&message, *plain).into_owned())
}

pub fn helper<'a>(name: &'static str, ast: &AstBuilder<'a>) -> Expression<'a> {
    let helpers = Expression::new_identifier(SPAN, HELPERS, ast);
    Expression::new_static_member_expression(SPAN, helpers, IdentifierName::new(SPAN, name, ast), false, ast)
}

pub fn replace_imports_and_exports<'a>(allocator: &'a Allocator, program: &mut Program<'a>) {
    let ast = AstBuilder::new(allocator);
    let has_constants = declare_sdk_names(program, &ast);
    let scoping = SemanticBuilder::new().build(program).semantic.into_scoping();
    ModuleRunnerTransform::new().transform(allocator, program, scoping);

    let exports = program.body.iter_mut().map_while(|statement| shorten_export(statement, &ast)).count();
    let imports = program.body[exports..].iter().take_while(|statement| is_import(statement)).count();
    if imports > 0 {
        let call =
            Expression::new_call_expression(SPAN, helper("imports", &ast), None, ArenaVec::new_in(&ast), false, &ast);
        let wait = Statement::new_expression_statement(SPAN, Expression::new_await_expression(SPAN, call, &ast), &ast);
        program.body.splice(exports..exports + imports, [wait]);
        // In a cycle, another module may call this one's functions while it still waits.
        if has_constants {
            program.body.swap(exports, exports + 1);
        }
    }
}

/// Turns the names imported from the SDK into constants, in a first statement. Says whether there were any.
///
/// An import is otherwise looked up in its module at each use, since it may change. The SDK's never do, and their uses
/// are most of a project's code.
fn declare_sdk_names<'a>(program: &mut Program<'a>, ast: &AstBuilder<'a>) -> bool {
    let mut constants = ArenaVec::new_in(ast);
    for statement in &mut program.body {
        if let Statement::ImportDeclaration(import) = statement
            && import.source.value == sdk::PACKAGE
            && let Some(specifiers) = &mut import.specifiers
        {
            specifiers.retain(|specifier| {
                let ImportDeclarationSpecifier::ImportSpecifier(it) = specifier else { return true };
                let Some(exported) = it.imported.identifier_name() else { return true };
                let exported = IdentifierName::new(SPAN, exported, ast);
                let value = Expression::new_static_member_expression(SPAN, helper("sdk", ast), exported, false, ast);
                let name = BindingPattern::new_binding_identifier(SPAN, it.local.name, ast);
                constants.push(VariableDeclarator::new(SPAN, name, None, Some(value), false, ast));
                false
            });
        }
    }
    if constants.is_empty() {
        return false;
    }
    let kind = VariableDeclarationKind::Const;
    program.body.insert(0, Statement::new_variable_declaration(SPAN, kind, constants, false, ast));
    true
}

/// From `Object.defineProperty(exports, name, { .., get })` to `helpers.export(name, get)`. `None` for all else.
fn shorten_export<'a>(statement: &mut Statement<'a>, ast: &AstBuilder<'a>) -> Option<()> {
    let Statement::ExpressionStatement(statement) = statement else { return None };
    let Expression::CallExpression(call) = &mut statement.expression else { return None };
    let [Argument::Identifier(target), _, Argument::ObjectExpression(descriptor)] = &mut call.arguments[..] else {
        return None;
    };
    let getter = descriptor.properties.last_mut().filter(|_| target.name == EXPORTS)?;
    let ObjectPropertyKind::ObjectProperty(getter) = getter else { return None };
    call.arguments[2] = getter.value.take_in(ast).into();
    call.arguments.remove(0);
    call.callee = helper("export", ast);
    Some(())
}

/// `const m = await import(..)` or `exportAll(m)`, as the transform spells them.
fn is_import(statement: &Statement) -> bool {
    let calls = |expression: &Expression, name: &str| {
        let is_named = |call: &CallExpression| call.callee.is_specific_id(name);
        matches!(expression, Expression::CallExpression(call) if is_named(call))
    };
    match statement {
        Statement::ExpressionStatement(it) => calls(&it.expression, "__vite_ssr_exportAll__"),
        Statement::VariableDeclaration(it) => it.declarations.iter().any(|declared| {
            matches!(&declared.init, Some(Expression::AwaitExpression(it)) if calls(&it.argument, "__vite_ssr_import__"))
        }),
        _ => false,
    }
}
