//! What queries give on the local warehouse.

mod cases;
mod fusion;
mod native;
mod random_query;
mod scale;
mod stored;
