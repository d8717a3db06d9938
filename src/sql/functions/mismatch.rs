//! Says why a call fits none of its function's signatures.

use super::keywords::Keywords;
use super::{Argument, Function};
use crate::diagnostic::did_you_mean;
use crate::model::{Type, Value};
use crate::sql::tree::ExprKind;
use crate::sql::{Problem, Span, coerce};

pub fn no_overload(function: &Function, args: &[Argument], span: Span) -> Problem {
    let params = function.signatures().iter().flat_map(|signature| &signature.params);
    let names: Vec<_> = params.filter_map(|param| param.name.as_deref()).collect();
    for arg in args {
        if let Some(name) = arg.name.as_ref().filter(|name| !names.iter().any(|n| n.eq_ignore_ascii_case(name))) {
            let message = format!("{} has no argument named `{name}`", function.label());
            return Problem::new("invalid-argument", arg.expr.span, message).help(did_you_mean(name, &names));
        }
    }
    let message = match args {
        [] => format!("{} needs arguments", function.label()),
        _ => format!("{} does not take ({})", function.label(), found(args)),
    };
    Problem::new("type-error", span, message).help(expected(function, args))
}

fn found(args: &[Argument]) -> String {
    let describe = |arg: &Argument| {
        let what = match &arg.expr.kind {
            ExprKind::Keyword(word) => word.clone(),
            ExprKind::Untyped(Value::Null) => "NULL".to_owned(),
            _ => arg.expr.ty.to_string(),
        };
        arg.name.as_ref().map_or_else(|| what.clone(), |name| format!("{name} => {what}"))
    };
    let mut types: Vec<_> = args.iter().map(describe).collect();
    if types.len() > 8 {
        // A long IN list says all that matters once.
        types.dedup();
        types.truncate(8);
        types.push("...".to_owned());
    }
    types.join(", ")
}

fn expected(function: &Function, args: &[Argument]) -> String {
    match function.signatures() {
        [only] if only.text.starts_with("T, T") && args.len() >= 2 && lack_a_supertype(args) => {
            "the values need a common type: convert one with CAST".to_owned()
        }
        signatures => {
            let listed: Vec<_> = signatures.iter().map(|signature| format!("({})", signature.text)).collect();
            format!("it takes {}", listed.join(" or "))
        }
    }
}

fn lack_a_supertype(args: &[Argument]) -> bool {
    coerce::supertype(&args.iter().map(|arg| &arg.expr).collect::<Vec<_>>()).is_none()
}

pub fn unfit_type(function: &Function, ty: &Type, lack: &str, span: Span) -> Problem {
    let help = match ty {
        Type::Geography => Some("compare geographies with ST_EQUALS".to_owned()),
        Type::Json => Some("take a scalar out of it first, with JSON_VALUE".to_owned()),
        _ => None,
    };
    Problem::new("type-error", span, format!("{} does not take {ty}, whose values {lack}", function.label()))
        .help(help)
}

pub fn unknown_keyword(function: &Function, word: &str, list: &Keywords, span: Span) -> Problem {
    let help = did_you_mean(word, list.words()).unwrap_or_else(|| {
        format!("it takes {}", list.words().filter(|word| !word.contains('(')).collect::<Vec<_>>().join(", "))
    });
    Problem::new("invalid-argument", span, format!("{} does not take {word} for this type", function.label()))
        .help(help)
}
