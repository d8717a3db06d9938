#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> std::process::ExitCode {
    // Huge pages make the allocator's sparse regions and the deep stacks count in full.
    #[cfg(target_os = "linux")]
    // SAFETY: it sets a flag of this process, and takes no pointers.
    unsafe {
        libc::prctl(libc::PR_SET_THP_DISABLE, 1, 0, 0, 0);
    }
    datoria::main()
}
