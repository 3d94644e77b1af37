//! The `tpmfido` program.

fn main() -> std::process::ExitCode {
    tpmfido::cli::main()
}
