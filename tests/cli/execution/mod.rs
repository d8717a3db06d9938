//! What queries give on the local warehouse.

mod cases;
