//! Stores a sparse card as a QCOW2 file, so that it stays small however it is copied.
//!
//! This is version 2 of the format in QEMU's `docs/interop/qcow2.txt`, at its simplest. Numbers
//! are big-endian, and the file is a row of clusters:
//!
//! ```text
//! | header | L1 table | refcount table | refcount block | L2 tables … | data … |
//! ```

use anyhow::{Result, ensure};
use disk_image::Card;

const CLUSTER_BITS: u32 = 16;
const CLUSTER_BYTES: usize = 1 << CLUSTER_BITS;
const ENTRY_BYTES: usize = 8;
/// In an L1 or L2 entry: no snapshot shares the cluster.
const COPIED: u64 = 1 << 63;

const L1_TABLE: usize = CLUSTER_BYTES;
const REFCOUNT_TABLE: usize = 2 * CLUSTER_BYTES;
const REFCOUNT_BLOCK: usize = 3 * CLUSTER_BYTES;
const L2_TABLES: usize = 4 * CLUSTER_BYTES;

pub fn encode(card: &Card) -> Result<Vec<u8>> {
    let clusters = (card.size_bytes() as usize).div_ceil(CLUSTER_BYTES);
    let l2_tables = (clusters * ENTRY_BYTES).div_ceil(CLUSTER_BYTES);
    let mut file = vec![0; L2_TABLES + l2_tables * CLUSTER_BYTES];

    put(&mut file, 0, b"QFI\xFB\0\0\0\x02");
    put(&mut file, 20, &CLUSTER_BITS.to_be_bytes());
    put(&mut file, 24, &card.size_bytes().to_be_bytes());
    put(&mut file, 36, &(l2_tables as u32).to_be_bytes());
    put(&mut file, 40, &L1_TABLE.to_be_bytes());
    put(&mut file, 48, &REFCOUNT_TABLE.to_be_bytes());
    put(&mut file, 56, &1_u32.to_be_bytes());
    put(&mut file, REFCOUNT_TABLE, &REFCOUNT_BLOCK.to_be_bytes());
    for table in 0..l2_tables {
        point(&mut file, L1_TABLE + table * ENTRY_BYTES, L2_TABLES + table * CLUSTER_BYTES);
    }

    let (zeros, mut data) = (vec![0; CLUSTER_BYTES], vec![0; CLUSTER_BYTES]);
    for cluster in 0..clusters {
        card.read_at((cluster * CLUSTER_BYTES) as u64, &mut data)?;
        if data != zeros {
            let end = file.len();
            point(&mut file, L2_TABLES + cluster * ENTRY_BYTES, end);
            file.extend(&data);
        }
    }

    let refcounts = 1_u16.to_be_bytes().repeat(file.len() / CLUSTER_BYTES);
    ensure!(refcounts.len() <= CLUSTER_BYTES, "the card holds too much for one refcount block");
    put(&mut file, REFCOUNT_BLOCK, &refcounts);
    Ok(file)
}

fn point(file: &mut [u8], entry: usize, cluster: usize) {
    put(file, entry, &(cluster as u64 | COPIED).to_be_bytes());
}

fn put(file: &mut [u8], offset: usize, bytes: &[u8]) {
    file[offset..][..bytes.len()].copy_from_slice(bytes);
}
