//! What queries give on the local warehouse.

mod cases;
mod fusion;
mod random_query;
mod scale;
mod stored;
