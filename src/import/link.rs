//! Turns the names in compiled SQL back into references, and tidies the blank space that templates leave.

use std::ops::Range;

use super::draft::{Draft, Group, Piece};
use super::known::Known;
use super::order;
use super::tokens::Tokens;

/// dbt inlines an ephemeral model as a CTE whose name has this before the model's.
const EPHEMERAL: &str = "__dbt__cte__";

pub fn link(draft: &mut Draft) {
    let known = Known::with_operations(draft);
    for node in draft.nodes.iter_mut().filter(|node| node.has_sql() || node.group == Group::Test) {
        node.query = pieces(&node.sql, &known);
    }
    order::schedule_operations(draft, &known);
    order::break_cycles(draft);
}

fn pieces(sql: &str, known: &Known) -> Vec<Piece> {
    let sql = sql.replace("\r\n", "\n");
    let tokens = Tokens::of(&sql);
    let (mut pieces, mut copied, mut index) = (Vec::new(), 0, 0);
    let mut replace = |span: Range<usize>, piece| {
        pieces.extend([Piece::Text(sql[copied..span.start].to_owned()), piece]);
        copied = span.end;
    };
    while index < tokens.all.len() {
        let (span, mut next) = (tokens.span(index..index + 1), index + 1);
        let (path, end) = tokens.path_at(index);
        let ephemeral = tokens.name_at(index).and_then(|name| name.strip_prefix(EPHEMERAL));
        if let Some((name, fragment)) = ephemeral.and_then(|name| known.fragments.get_key_value(name)) {
            // The model's own name would hide a CTE or an alias that has it too.
            let is_taken = (0..tokens.all.len()).any(|other| tokens.is(other, name));
            if !is_taken && !crate::sql::is_reserved(name) && tokens.is(index, &sql[span.clone()]) {
                replace(span, Piece::Text(name.clone()));
            }
            if let Some(close) = tokens.closer(index + 2).filter(|_| tokens.is(index + 1, "AS")) {
                let body = tokens.all[index + 2].span.end as usize..tokens.all[close].span.start as usize;
                replace(body.clone(), Piece::Reference(*fragment, sql[body].to_owned()));
                next = close;
            }
        } else if let Some(node) = known.find(&path).filter(|_| names_object(&tokens, index..end, &path)) {
            replace(tokens.span(index..end), Piece::Reference(node, tokens.slice(index..end).to_owned()));
            next = end;
        } else if sql[span.clone()].contains('\n') {
            replace(span.clone(), Piece::Verbatim(sql[span].to_owned()));
        } else if next == tokens.all.len() && tokens.is(index, ";") {
            replace(span, Piece::Text(String::new()));
        }
        index = next;
    }
    pieces.push(Piece::Text(sql[copied..].to_owned()));
    tidy(pieces)
}

/// `a.b` is usually a column of `a`, so a short name counts only where a table or a function must stand.
fn names_object(tokens: &Tokens, path: Range<usize>, name: &str) -> bool {
    let follows = |word| path.start > 0 && tokens.is(path.start - 1, word);
    let is_placed = follows("JOIN") || tokens.is(path.end, "(") || follows("FROM") && !tokens.is(path.end, ")");
    !follows(".") && (name.matches('.').count() > 1 || is_placed)
}

/// Joins neighbouring texts. Drops spaces at the ends of lines, repeated blank lines and the margin that all lines share.
fn tidy(pieces: Vec<Piece>) -> Vec<Piece> {
    let mut joined: Vec<Piece> = vec![Piece::Text("\n".to_owned())];
    for piece in pieces {
        match (joined.last_mut(), piece) {
            (Some(Piece::Text(text)), Piece::Text(more)) => *text += &more,
            (_, piece) => joined.push(piece),
        }
    }
    if let Some(Piece::Text(last)) = joined.last_mut() {
        last.truncate(last.trim_end().len());
    }
    let mut texts: Vec<&mut String> =
        joined.iter_mut().filter_map(|piece| if let Piece::Text(text) = piece { Some(text) } else { None }).collect();
    for text in &mut texts {
        // The last line goes on in the next piece, so its end is not the end of a line.
        let Some((lines, last)) = text.rsplit_once('\n') else { continue };
        let mut lines: Vec<&str> = lines.split('\n').map(str::trim_end).collect();
        let first = lines.remove(0);
        lines.dedup_by(|line, before| line.is_empty() && before.is_empty());
        **text = [&[first][..], &lines, &[last]].concat().join("\n");
    }
    let indent = |line: &str| line.len() - line.trim_start_matches(' ').len();
    let margins = texts.iter().filter(|text| text.contains('\n')).flat_map(|text| {
        let (whole, last) = text.rsplit_once('\n').unwrap_or_default();
        whole.split('\n').skip(1).filter(|line| !line.is_empty()).chain([last]).map(indent)
    });
    let margin = format!("\n{}", " ".repeat(margins.min().unwrap_or(0)));
    texts.iter_mut().for_each(|text| **text = text.replace(&margin, "\n"));
    if let Some(first) = texts.first_mut() {
        **first = first.trim_start_matches('\n').to_owned();
    }
    joined
}
