#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Setting(&'static str),
    #[error("the payload is larger than the limit of {0} bytes")]
    PayloadTooLarge(usize),
    #[error("the payload needs {needed} bytes with its error correction, and the grid has room for {room}")]
    DoesNotFit { needed: usize, room: usize },
    #[error("an image of {0} by {1} pixels is larger than the limit of 4097 by 4097, or that area")]
    ImageTooLarge(usize, usize),
    #[error("not a readable PNG image: {0}")]
    Png(String),
    #[error("not a stamp: {0}")]
    NotAStamp(&'static str),
    #[error("the stamp has version {0}, and only version 1 is known")]
    Version(u8),
    #[error("the stamp's header is damaged: {0}")]
    Header(&'static str),
    #[error("the stamp has more damage than its error correction can repair")]
    Damaged,
    #[error("the stamp's compressed payload is damaged")]
    Compression,
    #[error("{0}")]
    Sequence(String),
}

impl Error {
    /// The next step for the person who met this error.
    pub fn help(&self) -> &'static str {
        match self {
            Self::Setting(_) => "choose a value in that range",
            Self::PayloadTooLarge(_) => "a stamp suits small payloads; put a hash of a large file in it",
            Self::DoesNotFit { .. } => "choose a larger grid, a lower level or more parts, or leave the size open",
            Self::ImageTooLarge(..) => "use smaller cells or more parts",
            Self::Version(_) => "if the image is undamaged, look for a newer tpmfido",
            Self::Sequence(_) => "give every part of one sequence, each once",
            _ => "use the PNG file as it was made: scaling, cropping, JPEG and screenshots destroy a stamp",
        }
    }
}
