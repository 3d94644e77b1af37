//! Builds and checks the signing service's records. Nothing here reads a file, a clock or the network.
