//! Names and types: from the syntax tree to the typed tree.

use super::{Catalog, CatalogUdf, Problem, Resolved, Source, Span};

pub fn query(source: &Source, _catalog: &dyn Catalog, _max_nesting: usize) -> Resolved {
    let problem = Problem::unsupported(Span::new(0, source.text.len()), "this build does not analyse queries");
    Resolved { problems: vec![problem], ..Resolved::default() }
}

pub fn udf_body(_udf: &CatalogUdf, catalog: &dyn Catalog, max_nesting: usize) -> Resolved {
    query(&Source::default(), catalog, max_nesting)
}
