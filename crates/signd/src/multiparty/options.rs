//! The flags of the multi-party protocol.

#[derive(clap::Args)]
#[command(next_help_heading = "Documents with several signers")]
#[group(id = "multiparty")]
pub struct Options {
    /// A folder, or s3://BUCKET[/PREFIX] with the usual AWS_* variables [default: DIR/objects]
    #[arg(long, env = "TPMFIDO_SIGND_OBJECT_STORE", value_name = "URL")]
    pub object_store: Option<String>,

    /// The largest document. In a mail it grows by 37 %, and the mail server must take that
    #[arg(long, env = "TPMFIDO_SIGND_MAX_PACKAGE_MIB", value_name = "MIB", default_value_t = 20)]
    #[arg(value_parser = clap::value_parser!(u8).range(1..=100))]
    pub max_package_mib: u8,

    /// Raise it to countersign with new keys. Earlier public keys stay listed
    #[arg(long, env = "TPMFIDO_SIGND_KEY_GENERATION", value_name = "N", default_value_t = 1)]
    pub key_generation: u32,
}
