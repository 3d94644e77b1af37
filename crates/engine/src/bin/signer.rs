//! The signing page's engine.

fn main() {}
