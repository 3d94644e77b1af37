//! OpenTimestamps proofs: a tree of operations that lead from a hash to attestations.

use docsign::Hash;
use sha2::Digest;

use crate::{Invalid, require, sha256};

/// A whole `.ots` file for a SHA-256 digest.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Proof {
    pub digest: [u8; 32],
    root: Node,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
struct Node(Vec<Branch>);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Branch {
    Attestation { tag: [u8; 8], payload: Vec<u8> },
    Operation { tag: u8, operand: Vec<u8>, next: Node },
}

/// A calendar's promise to put `commitment` into a block.
#[derive(Debug, PartialEq, Eq)]
pub struct Pending {
    pub calendar: String,
    pub commitment: Vec<u8>,
}

impl Proof {
    /// What to send to a calendar. The `salt` keeps the calendar from learning the digest.
    pub fn submission(digest: &[u8; 32], salt: &[u8; 16]) -> [u8; 32] {
        sha256([&digest[..], salt].concat())
    }

    /// Joins those of the calendars' replies to [`Proof::submission`] that can be read and fit in one proof.
    pub fn from_replies(digest: [u8; 32], salt: &[u8; 16], replies: &[Vec<u8>]) -> Option<Self> {
        let proof = |branches| {
            let hash = Branch::Operation { tag: SHA256, operand: Vec::new(), next: Node(branches) };
            Self {
                digest,
                root: Node(vec![Branch::Operation { tag: APPEND, operand: salt.into(), next: Node(vec![hash]) }]),
            }
        };
        let mut branches = Vec::new();
        for node in replies.iter().filter_map(|reply| Node::parse(reply).ok()) {
            let joined = [branches.clone(), node.0].concat();
            if Self::parse(&proof(joined.clone()).to_bytes()).is_ok() {
                branches = joined;
            }
        }
        (!branches.is_empty()).then(|| proof(branches))
    }

    pub fn parse(file: &[u8]) -> Result<Self, Invalid> {
        let rest = file.strip_prefix(MAGIC).ok_or("it is not an OpenTimestamps proof")?;
        let rest = rest.strip_prefix(&[VERSION, SHA256]).ok_or("it is not a version 1 proof for SHA-256")?;
        let (digest, tree) = rest.split_first_chunk().ok_or(CUT_SHORT)?;
        let root = Node::parse(tree)?;
        require(root.messages_fit(digest.len()), "it makes a message longer than 4 KiB")?;
        Ok(Self { digest: *digest, root })
    }

    pub fn to_bytes(&self) -> Vec<u8> {
        let mut file = [MAGIC, &[VERSION, SHA256], &self.digest].concat();
        self.root.write(&mut file);
        file
    }

    pub fn pending(&self) -> Vec<Pending> {
        let mut found = Vec::new();
        self.root.visit(Some(&self.digest), &mut |tag, mut payload, message| {
            if let (PENDING, Ok(calendar), Some(message)) = (tag, bytes(&mut payload, MAX_URL), message) {
                found.push(Pending { calendar: String::from_utf8_lossy(calendar).into(), commitment: message.into() });
            }
        });
        found
    }

    /// The earliest Bitcoin block that the proof names. Only that block's header can show that this is true.
    pub fn bitcoin_height(&self) -> Option<u64> {
        let mut heights = Vec::new();
        self.root.visit(None, &mut |tag, mut payload, _| {
            heights.extend(number(&mut payload).ok().filter(|_| tag == BITCOIN))
        });
        heights.into_iter().min()
    }

    /// As [`Proof::bitcoin_height`], with the Merkle root that the block must have, in the order that people quote.
    pub fn bitcoin_block(&self) -> Option<(u64, Vec<u8>)> {
        let mut blocks = Vec::new();
        self.root.visit(Some(&self.digest), &mut |tag, mut payload, message| {
            let root = message.filter(|_| tag == BITCOIN).map(|message| message.iter().rev().copied().collect());
            blocks.extend(number(&mut payload).ok().zip(root));
        });
        blocks.into_iter().min()
    }

    /// This proof with a calendar's later `reply` for `commitment` added.
    pub fn upgraded(&self, commitment: &[u8], reply: &[u8]) -> Result<Self, Invalid> {
        let mut proof = self.clone();
        require(
            proof.root.graft(&self.digest, commitment, &Node::parse(reply)?),
            "the commitment is not in the proof",
        )?;
        Self::parse(&proof.to_bytes())
    }
}

impl Node {
    fn parse(mut input: &[u8]) -> Result<Self, Invalid> {
        require(input.len() <= MAX_TREE, "it is larger than 64 KiB")?;
        let node = Self::read(&mut input, 0)?;
        require(input.is_empty(), "bytes follow its end")?;
        Ok(node)
    }

    fn read(input: &mut &[u8], depth: usize) -> Result<Self, Invalid> {
        require(depth < MAX_DEPTH, "it is nested too deeply")?;
        let mut branches = Vec::new();
        loop {
            let more = input.first() == Some(&FORK);
            let (&tag, rest) = input[usize::from(more)..].split_first().ok_or(CUT_SHORT)?;
            *input = rest;
            branches.push(match tag {
                ATTESTATION => {
                    let (tag, rest) = input.split_first_chunk().ok_or(CUT_SHORT)?;
                    *input = rest;
                    Branch::Attestation { tag: *tag, payload: bytes(input, MAX_PAYLOAD)?.into() }
                }
                APPEND | PREPEND => {
                    let operand = bytes(input, MAX_MESSAGE)?.into();
                    Branch::Operation { tag, operand, next: Self::read(input, depth + 1)? }
                }
                _ if UNARY.contains(&tag) => {
                    Branch::Operation { tag, operand: Vec::new(), next: Self::read(input, depth + 1)? }
                }
                _ => return Err("it holds an unknown operation".into()),
            });
            if !more {
                return Ok(Self(branches));
            }
        }
    }

    /// Whether every message from here on is within the limit, when the one at this node has `len` bytes.
    fn messages_fit(&self, len: usize) -> bool {
        let fits = |branch: &Branch| match branch {
            Branch::Attestation { .. } => true,
            Branch::Operation { tag, operand, next } => next.messages_fit(match *tag {
                SHA1 | RIPEMD160 => 20,
                SHA256 | KECCAK256 => 32,
                HEXLIFY => 2 * len,
                _ => len + operand.len(),
            }),
        };
        len <= MAX_MESSAGE && self.0.iter().all(fits)
    }

    fn write(&self, out: &mut Vec<u8>) {
        for (index, branch) in self.0.iter().enumerate() {
            out.extend((index + 1 < self.0.len()).then_some(FORK));
            match branch {
                Branch::Attestation { tag, payload } => {
                    out.push(ATTESTATION);
                    out.extend(tag);
                    write_bytes(payload, out);
                }
                Branch::Operation { tag, operand, next } => {
                    out.push(*tag);
                    if matches!(*tag, APPEND | PREPEND) {
                        write_bytes(operand, out);
                    }
                    next.write(out);
                }
            }
        }
    }

    /// Calls `found` with each attestation, and the message that it attests where that can be computed.
    fn visit(&self, message: Option<&[u8]>, found: &mut impl FnMut([u8; 8], &[u8], Option<&[u8]>)) {
        for branch in &self.0 {
            match branch {
                Branch::Attestation { tag, payload } => found(*tag, payload, message),
                Branch::Operation { tag, operand, next } => {
                    next.visit(message.and_then(|message| apply(*tag, operand, message)).as_deref(), found);
                }
            }
        }
    }

    fn graft(&mut self, message: &[u8], commitment: &[u8], addition: &Self) -> bool {
        if message == commitment {
            let fresh: Vec<Branch> = addition.0.iter().filter(|branch| !self.0.contains(branch)).cloned().collect();
            self.0.extend(fresh);
            return true;
        }
        self.0.iter_mut().any(|branch| match branch {
            Branch::Attestation { .. } => false,
            Branch::Operation { tag, operand, next } => {
                apply(*tag, operand, message).is_some_and(|result| next.graft(&result, commitment, addition))
            }
        })
    }
}

fn apply(tag: u8, operand: &[u8], message: &[u8]) -> Option<Vec<u8>> {
    let result = match tag {
        APPEND => [message, operand].concat(),
        PREPEND => [operand, message].concat(),
        SHA256 => sha256(message).into(),
        SHA1 => Hash::Sha1.digest(message),
        RIPEMD160 => ripemd::Ripemd160::digest(message).to_vec(),
        KECCAK256 => sha3::Keccak256::digest(message).to_vec(),
        HEXLIFY => hex::encode(message).into(),
        REVERSE => message.iter().rev().copied().collect(),
        _ => return None,
    };
    (result.len() <= MAX_MESSAGE).then_some(result)
}

/// LEB128.
fn number(input: &mut &[u8]) -> Result<u64, Invalid> {
    let len = input.iter().take(8).position(|byte| byte & 0x80 == 0).ok_or(CUT_SHORT)? + 1;
    let (digits, rest) = input.split_at(len);
    *input = rest;
    Ok(digits.iter().rev().fold(0, |number, digit| number << 7 | u64::from(digit & 0x7f)))
}

fn bytes<'a>(input: &mut &'a [u8], limit: usize) -> Result<&'a [u8], Invalid> {
    let len = usize::try_from(number(input)?).ok().filter(|len| *len <= limit).ok_or("a value in it is too long")?;
    Ok(input.split_off(..len).ok_or(CUT_SHORT)?)
}

fn write_bytes(bytes: &[u8], out: &mut Vec<u8>) {
    let mut len = bytes.len();
    while len >= 0x80 {
        out.push(len as u8 | 0x80);
        len >>= 7;
    }
    out.push(len as u8);
    out.extend(bytes);
}

const MAGIC: &[u8] = b"\0OpenTimestamps\0\0Proof\0\xbf\x89\xe2\xe8\x84\xe8\x92\x94";
const VERSION: u8 = 1;
const ATTESTATION: u8 = 0x00;
const SHA1: u8 = 0x02;
const RIPEMD160: u8 = 0x03;
const SHA256: u8 = 0x08;
const KECCAK256: u8 = 0x67;
const APPEND: u8 = 0xf0;
const PREPEND: u8 = 0xf1;
const REVERSE: u8 = 0xf2;
const HEXLIFY: u8 = 0xf3;
const FORK: u8 = 0xff;
const UNARY: [u8; 6] = [SHA1, RIPEMD160, SHA256, KECCAK256, REVERSE, HEXLIFY];
const PENDING: [u8; 8] = [0x83, 0xdf, 0xe3, 0x0d, 0x2e, 0xf9, 0x0c, 0x8e];
const BITCOIN: [u8; 8] = [0x05, 0x88, 0x96, 0x0d, 0x73, 0xd7, 0x19, 0x01];
const MAX_TREE: usize = 64 * 1024;
const MAX_DEPTH: usize = 256;
const MAX_MESSAGE: usize = 4096;
const MAX_PAYLOAD: usize = 8192;
const MAX_URL: usize = 1000;
const CUT_SHORT: &str = "it is cut short";

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn promise(url: &str) -> Vec<u8> {
        [&[PREPEND, 1, 7, ATTESTATION], &PENDING[..], &[url.len() as u8 + 1, url.len() as u8], url.as_bytes()].concat()
    }

    #[test]
    fn pending_proof_is_upgraded_at_its_commitment() {
        let replies = [promise("https://a.test"), b"<html>".to_vec(), promise("https://b.test")];
        let proof = Proof::from_replies([1; 32], &[2; 16], &replies).unwrap();
        let commitment = [&[7], &Proof::submission(&[1; 32], &[2; 16])[..]].concat();
        let expected = ["https://a.test", "https://b.test"]
            .map(|url| Pending { calendar: url.into(), commitment: commitment.clone() });
        assert_eq!((proof.pending(), proof.bitcoin_height()), (expected.into(), None));

        let block = [&[SHA256, ATTESTATION], &BITCOIN[..], &[2, 0x80, 0x01]].concat();
        assert_eq!(proof.upgraded(&commitment, &block).unwrap().bitcoin_height(), Some(128));
        assert!(proof.upgraded(&[9], &block).is_err());
    }

    #[test]
    fn a_proof_past_64_kib_is_refused() {
        let branches = |count| [[&[FORK], &promise("x")[..]].concat().repeat(count), promise("x")].concat();
        assert!(Node::parse(&branches(4_095)).is_ok());
        assert!(Node::parse(&branches(4_096)).unwrap_err().to_string().contains("64 KiB"));
    }

    #[test]
    fn a_calendar_with_a_url_past_1000_bytes_is_not_asked() {
        let calendars = |len| {
            let (mut payload, mut reply) = (Vec::new(), [&[ATTESTATION], &PENDING[..]].concat());
            write_bytes(&vec![b'a'; len], &mut payload);
            write_bytes(&payload, &mut reply);
            Proof::from_replies([1; 32], &[2; 16], &[reply]).unwrap().pending().len()
        };
        assert_eq!([calendars(1_000), calendars(1_001)], [1, 0]);
    }

    #[test]
    fn a_reply_that_would_take_the_proof_past_64_kib_is_left_out() {
        let branches = |count| [[&[FORK], &promise("x")[..]].concat().repeat(count), promise("x")].concat();
        let proof = Proof::from_replies([1; 32], &[2; 16], &[branches(2_999), branches(2_999), promise("y")]).unwrap();
        assert_eq!(Proof::parse(&proof.to_bytes()).unwrap().pending().len(), 3_001);
    }

    #[test]
    fn a_proof_that_makes_a_message_past_4_kib_is_refused() {
        // The promise puts one more byte in front of the 32 of the digest.
        let parse = |steps: &[u8]| Proof::parse(&[MAGIC, &[VERSION, SHA256], &[1; 32], steps, &promise("x")].concat());
        let append = |len| {
            let mut step = vec![APPEND];
            write_bytes(&vec![0; len], &mut step);
            step
        };
        for (fits, too_long) in [(append(4_063), append(4_064)), (vec![HEXLIFY; 6], vec![HEXLIFY; 7])] {
            assert!(parse(&[&fits[..], &[SHA256], &fits].concat()).is_ok());
            assert!(parse(&too_long).unwrap_err().to_string().contains("4 KiB"));
        }
    }

    #[test]
    fn nesting_past_256_levels_is_refused() {
        assert!(Node::parse(&[vec![SHA256; 254], promise("x")].concat()).is_ok());
        assert!(Node::parse(&[vec![SHA256; 255], promise("x")].concat()).is_err());
        assert!(Node::parse(&[vec![SHA256; 60_000], promise("x")].concat()).is_err());
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn damaged_tree_is_refused_or_reads_back(index in 0..59usize, byte: u8, cut in 0..3usize) {
            let mut tree = [vec![FORK], promise("https://a.test"), promise("https://b.test/x")].concat();
            tree[index] = byte;
            if let Ok(node) = Node::parse(&tree[..tree.len() - cut]) {
                let proof = Proof { digest: [0; 32], root: node };
                prop_assert!(proof.pending().len() <= 2);
                prop_assert_eq!(Proof::parse(&proof.to_bytes()), Ok(proof));
            }
        }
    }
}
