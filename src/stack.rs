//! Room on the stack, for recursion whose depth the user decides.

/// More than the frames between two steps take, in a debug build too.
const MARGIN: usize = 256 << 10;
const GROWTH: usize = 8 << 20;

/// Runs one step of such a recursion.
pub fn deeper<T>(step: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(MARGIN, GROWTH, step)
}
