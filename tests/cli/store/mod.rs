//! The local warehouse's storage, migrations and sandboxes.
