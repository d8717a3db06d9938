//! User-defined functions. A SQL body is resolved afresh at each call, with the types of that call's arguments.

use std::collections::HashMap;
use std::sync::Arc;

use indexmap::IndexMap;

use super::build::{compute, literal};
use super::names::{Entry, Names};
use super::scope::{Context, Layer, Scope};
use super::{Resolver, walk};
use crate::diagnostic::code;
use crate::model::{Field, Fragment, Param, StructField, Udf, UdfBody, UdfId, UdfKind, Value};
use crate::sql::syntax::{self, ast};
use crate::sql::tree::{Column, Expr, ExprKind, Output, Query, Relation, UdfCall};
use crate::sql::{Problem, Source, Span};

/// Functions that each call the next twice double at every step. This many expressions in all are written out.
const MOST_INLINED: usize = 200_000;

#[derive(Default)]
pub struct Udfs {
    /// Those that the text itself creates, by their names in lower case.
    temporaries: IndexMap<String, UdfId>,
    /// `None` for one whose own mistakes are reported in this text.
    definitions: HashMap<UdfId, Option<Definition>>,
    /// Those whose bodies are being resolved.
    calling: Vec<UdfId>,
    inlined: usize,
    /// Those of the table function whose body is being resolved.
    pub table_parameters: Vec<Param>,
}

#[derive(Clone)]
pub struct Definition {
    pub udf: Arc<Udf>,
    /// `None` for JavaScript.
    pub body: Option<Arc<ast::Expr>>,
    libraries: Vec<String>,
}

impl Udfs {
    pub fn temporary(&self, name: &str) -> Option<UdfId> {
        if self.temporaries.is_empty() { None } else { self.temporaries.get(&name.to_lowercase()).cloned() }
    }

    pub fn temporary_names(&self) -> impl Iterator<Item = &str> {
        self.temporaries.values().map(UdfId::name)
    }

    pub fn count_expression(&mut self) {
        self.inlined += usize::from(!self.calling.is_empty());
    }
}

impl Resolver<'_> {
    pub(super) fn define(&mut self, function: &ast::TempFunction, source: &Source) {
        let (id, before) = (UdfId::Temporary(function.name.text.to_string()), self.problems.len());
        let mut param = |param: &ast::FunctionParam| Param {
            name: param.name.text.to_string(),
            ty: param.ty.as_ref().map(|ty| self.type_of(ty)),
            not_aggregate: param.not_aggregate,
        };
        let params = function.params.iter().map(&mut param).collect();
        let mut returns = function.returns.as_ref().map(|ty| self.type_of(ty));
        let kind = match function.kind {
            ast::FunctionKind::Scalar => UdfKind::Scalar,
            ast::FunctionKind::Aggregate => UdfKind::Aggregate,
            ast::FunctionKind::Table => {
                let column = |own: &StructField| Field::new(own.name.as_deref().unwrap_or_default(), &own.ty);
                UdfKind::Table {
                    schema: returns.take().and_then(|row| Some(row.fields()?.iter().map(column).collect())),
                }
            }
        };
        let (written, body) = match &function.body {
            ast::FunctionBody::Sql(body) => {
                (UdfBody::Sql(Fragment::raw(&source.text[body.span.range()])), Some(body.clone()))
            }
            ast::FunctionBody::Js(code) => (UdfBody::Js(code.clone()), None),
        };
        let (standard_code, description, at) = (None, None, None);
        let udf =
            Arc::new(Udf { id: id.clone(), params, body: written, standard_code, returns, kind, description, at });
        match &body {
            Some(body) => drop(self.uncalled(&udf, body)),
            None if udf.returns.is_none() => {
                drop(self.error(code::SYNTAX, function.name.span, "a JavaScript function needs RETURNS"))
            }
            None => {}
        }
        let definition = Definition { udf, body, libraries: function.libraries.clone() };
        self.udfs.definitions.insert(id.clone(), (self.problems.len() == before).then_some(definition));
        self.udfs.temporaries.insert(function.name.text.to_lowercase(), id);
    }

    /// The body on its own, as a query over NULL arguments.
    pub(super) fn uncalled(&mut self, udf: &Udf, body: &ast::Expr) -> Query {
        let span = body.span;
        let mut argument = |param: &Param| {
            let value = param.ty.clone().map_or_else(|| self.invalid(span), |ty| literal(Value::Null, ty, span));
            (self.column(Some(&param.name.as_str().into()), value.ty.clone()), value)
        };
        let args: Vec<_> = udf.params.iter().map(&mut argument).collect();
        let value = self.body(udf, &args, body);
        if udf.is_table() {
            return self.with_arguments(value, args).unwrap_or(Query { body: Relation::Unit, output: Vec::new() });
        }
        let column = self.column(None, udf.returns.clone().unwrap_or(value.ty.clone()));
        let body = compute(compute(Relation::Unit, args), vec![(column.clone(), value)]);
        Query { body, output: vec![Output { name: None, column, span }] }
    }

    fn body(&mut self, udf: &Udf, args: &[(Column, Expr)], body: &ast::Expr) -> Expr {
        let entry = |(param, (column, _)): (&Param, &(Column, Expr))| {
            Entry::plain(Some(param.name.as_str().into()), column.clone(), body.span)
        };
        let (names, root) = (Names::of(udf.params.iter().zip(args).map(entry).collect()), Scope::ROOT);
        self.refusals.parameters.extend(args.iter().map(|(column, _)| column.id));
        if udf.is_table() {
            return self.table_body(udf, body, &root.with(Layer::Names(&names)));
        }
        if udf.is_aggregate() {
            return self.aggregate_body(udf, args, body, &root.with(Layer::Names(&names)));
        }
        let value = self.expr(body, Context::scalar(&root.with(Layer::Names(&names)), "a function's body"));
        match &udf.returns {
            Some(ty) => self.coerce(value, ty, &format!("the result of {}", udf.id.name())),
            None => value,
        }
    }

    pub(super) fn definition(&mut self, id: &UdfId, span: Span) -> Option<Definition> {
        if let Some(known) = self.udfs.definitions.get(id) {
            return known.clone();
        }
        let definition = self.catalog.udf(id).filter(|_| !self.udfs.calling.contains(id)).and_then(|own| {
            let body = match own.body.map(|source| syntax::function_body(&source, own.udf.is_table(), self.max_nesting))
            {
                Some((Some(body), problems)) if problems.is_empty() => Some(Arc::new(body)),
                Some(_) => return None,
                None => None,
            };
            Some(Definition { udf: own.udf, body, libraries: Vec::new() })
        });
        match &definition {
            Some(definition) => drop(self.udfs.definitions.insert(id.clone(), Some(definition.clone()))),
            None => drop(self.report(opaque(id, span))),
        }
        definition
    }

    pub(super) fn udf_call(&mut self, id: &UdfId, call: &ast::Call, span: Span, context: Context) -> Expr {
        self.review_safe(call, "a user-defined function");
        let definition = self.definition(id, call.callee_span);
        if let Some(Definition { udf, body: Some(body), .. }) = definition.as_ref().filter(|own| own.udf.is_aggregate())
        {
            return self.aggregate_udf_call(udf.clone(), body, call, span, context);
        }
        if definition.as_ref().is_some_and(|own| own.udf.is_table()) {
            let message = format!("{} is a table function, so it does not give one value", id.name());
            return self.advise(code::TYPE_ERROR, call.callee_span, message, "call it in FROM");
        }
        self.refuse_modifiers(id.name(), call);
        let values: Vec<_> = call.args.iter().map(|(_, arg)| self.expr(arg, context)).collect();
        let Some(Definition { udf, body, libraries }) = definition else { return self.invalid(span) };
        let Some(args) = self.udf_arguments(&udf, call, values, span) else { return self.invalid(span) };
        let body = body.map(|body| self.inline(&udf, &args, &body, span));
        match udf.returns.clone().or(body.as_ref().map(|body| body.ty.clone())) {
            Some(ty) => Expr {
                kind: ExprKind::Udf(Box::new(UdfCall { udf, args, body, libraries, safe: call.safe })),
                ty,
                span,
            },
            None => self.report(opaque(id, span)),
        }
    }

    pub(super) fn udf_arguments(
        &mut self,
        udf: &Udf,
        call: &ast::Call,
        values: Vec<Expr>,
        span: Span,
    ) -> Option<Vec<(Column, Expr)>> {
        let (name, wanted) = (udf.id.name(), udf.params.len());
        let mut slots: Vec<Option<Expr>> = vec![None; wanted];
        let given = values.len();
        for (index, (value, (label, _))) in values.into_iter().zip(&call.args).enumerate() {
            let position =
                label.as_ref().map_or(Some(index), |label| udf.params.iter().position(|own| label.is(&own.name)));
            if let Some(slot) = position.and_then(|position| slots.get_mut(position)) {
                *slot = Some(value);
            }
        }
        let Some(values) = slots.into_iter().collect::<Option<Vec<_>>>().filter(|_| given == wanted) else {
            let params: Vec<_> = udf.params.iter().map(|param| param.name.as_str()).collect();
            self.error(code::TYPE_ERROR, span, format!("these arguments do not match {name}({})", params.join(", ")));
            return None;
        };
        let argument = |(value, param): (Expr, &Param)| {
            let ty = param.ty.clone().unwrap_or(value.ty.clone());
            let value = self.coerce(value, &ty, &format!("the argument `{}` of {name}", param.name));
            (self.column(Some(&param.name.as_str().into()), ty), value)
        };
        Some(values.into_iter().zip(&udf.params).map(argument).collect())
    }

    /// Resolves the body for one call. The body may come from another text, whose spans mean nothing here, so its
    /// expressions and mistakes all get the span of the call. Its warnings are given once, at the function itself.
    pub(super) fn inline(&mut self, udf: &Udf, args: &[(Column, Expr)], body: &ast::Expr, span: Span) -> Expr {
        if self.udfs.calling.contains(&udf.id) {
            return self.report(opaque(&udf.id, span));
        }
        if self.udfs.inlined > MOST_INLINED {
            return self.report(Problem::unsupported(span, "the functions called here are too large to analyse"));
        }
        let (problems, named, refusals) = (self.problems.len(), self.named.len(), self.refusals.found.len());
        let by_span = (std::mem::take(&mut self.long_numbers), std::mem::take(&mut self.last_names));
        self.udfs.calling.push(udf.id.clone());
        let mut value = self.body(udf, args, body);
        self.udfs.calling.pop();
        (self.long_numbers, self.last_names) = by_span;
        self.named.truncate(named);
        self.refusals.found.truncate(refusals);
        if let Some(problem) = self.problems.split_off(problems).into_iter().min_by_key(Problem::is_unsupported) {
            // Any other mistake is the function's own, and is reported there.
            let is_callers = udf.params.iter().any(|param| param.ty.is_none())
                && ![code::UNKNOWN_TABLE, code::UNKNOWN_FUNCTION, code::SYNTAX].contains(&problem.code);
            return self.report(match problem.is_unsupported() {
                true => Problem { span, ..problem },
                false if is_callers => {
                    let message = format!("{} cannot take these arguments: {}", udf.id.name(), problem.message);
                    Problem::new(code::TYPE_ERROR, span, message)
                }
                false => opaque(&udf.id, span),
            });
        }
        if self.udfs.calling.is_empty() {
            walk::everything(&mut value, &mut |part| part.span = span);
        }
        value
    }
}

fn opaque(id: &UdfId, span: Span) -> Problem {
    Problem::unsupported(span, format!("the body of the function {} could not be analysed", id.name()))
}
