//! `load` and `localData`. How single cells are read is tested beside the reader.

mod load;
mod local_data;
mod parquet;
