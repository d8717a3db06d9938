//! `load` and `localData`. How single cells are read is tested beside the reader.

mod edits;
mod load;
mod local_data;
mod parquet;
