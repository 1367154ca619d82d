//! Canonical Huffman codes of limited length, for the dictionary and deflate codecs.

/// The longest code that can be asked for.
const LONGEST_BITS: usize = 15;

/// A symbol shares a `u32` with its count while they are sorted.
const SYMBOL_BITS: u32 = 13;

/// A code, in the order in which a [`BitWriter`](crate::buffer::BitWriter) takes it.
#[derive(Clone, Copy, Default)]
pub struct Code {
    pub value: u16,
    pub bits: u8,
}

/// Calls `assign` with a code of at most `longest` bits for each symbol whose count is not zero.
///
/// There must be at least two such symbols. The code is complete, and is the one that RFC 1951
/// derives from the same lengths. `counts` is overwritten, and `scratch` is at least twice as long.
pub fn build(
    counts: &mut [u32],
    longest: usize,
    scratch: &mut [u32],
    mut assign: impl FnMut(usize, Code),
) {
    let per_length = replace_with_lengths(counts, longest, scratch);
    let mut next = [0u32; LONGEST_BITS + 1];
    for bits in 1..longest {
        next[bits + 1] = (next[bits] + per_length[bits]) << 1;
    }
    for (symbol, &bits) in counts.iter().enumerate().filter(|&(_, &bits)| bits != 0) {
        let value = next[bits as usize].reverse_bits() >> (32 - bits);
        next[bits as usize] += 1;
        assign(symbol, Code { value: value as u16, bits: bits as u8 });
    }
}

/// Turns each count into its code's length, and gives the number of codes of each length.
fn replace_with_lengths(
    counts: &mut [u32],
    longest: usize,
    scratch: &mut [u32],
) -> [u32; LONGEST_BITS + 1] {
    let (leaves, nodes) = scratch.split_at_mut(counts.len());
    let mut used = 0;
    for (symbol, &count) in counts.iter().enumerate().filter(|&(_, &count)| count != 0) {
        leaves[used] = count.min(u32::MAX >> SYMBOL_BITS) << SYMBOL_BITS | symbol as u32;
        used += 1;
    }
    let leaves = &mut leaves[..used];
    leaves.sort_unstable();

    let mut per_length = depths(leaves, &mut nodes[..used - 1], longest);
    // Cutting the tree at `longest` left too many leaves there. Each turn hangs one of them
    // beside the deepest leaf that has room to move down.
    let space: u32 = (1..=longest).map(|bits| per_length[bits] << (longest - bits)).sum();
    for _ in 1 << longest..space {
        let bits =
            per_length[..longest].iter().rposition(|&leaves| leaves != 0).expect("the symbols fit");
        per_length[bits] -= 1;
        per_length[bits + 1] += 2;
        per_length[longest] -= 1;
    }

    let mut commonest_first = leaves.iter().rev();
    for (bits, &codes) in per_length.iter().enumerate() {
        for leaf in commonest_first.by_ref().take(codes as usize) {
            counts[(leaf % (1 << SYMBOL_BITS)) as usize] = bits as u32;
        }
    }
    per_length
}

/// The number of sorted `leaves` at each depth of their Huffman tree, counting deeper ones at
/// `longest`. Each of `nodes` holds in turn its weight, its parent and its depth.
fn depths(leaves: &[u32], nodes: &mut [u32], longest: usize) -> [u32; LONGEST_BITS + 1] {
    let (mut leaf, mut orphan) = (0, 0);
    for parent in 0..nodes.len() {
        let mut weight = 0;
        for _ in 0..2 {
            let leaf_weight = leaves.get(leaf).map_or(u32::MAX, |leaf| leaf >> SYMBOL_BITS);
            if orphan < parent && nodes[orphan] < leaf_weight {
                weight += core::mem::replace(&mut nodes[orphan], parent as u32);
                orphan += 1;
            } else {
                weight += leaf_weight;
                leaf += 1;
            }
        }
        nodes[parent] = weight;
    }

    // The root has two children. Every other node takes the place of a leaf and adds two below.
    let mut per_length = [0; LONGEST_BITS + 1];
    per_length[1] = 2;
    let root = nodes.len() - 1;
    nodes[root] = 0;
    for node in (0..root).rev() {
        nodes[node] = nodes[nodes[node] as usize] + 1;
        let depth = nodes[node] as usize;
        per_length[depth.min(longest)] -= 1;
        per_length[(depth + 1).min(longest)] += 2;
    }
    per_length
}

#[cfg(test)]
mod tests {
    use super::*;

    fn codes(counts: &[u32], longest: usize) -> Vec<Code> {
        let mut codes = vec![Code::default(); counts.len()];
        let scratch = &mut vec![0; 2 * counts.len()];
        build(&mut counts.to_vec(), longest, scratch, |symbol, code| codes[symbol] = code);
        codes
    }

    #[test]
    fn gives_the_example_of_rfc_1951() {
        let spelled =
            codes(&[2, 2, 2, 2, 2, 4, 1, 1], 15).into_iter().map(|Code { value, bits }| {
                (0..bits).map(|bit| char::from(b'0' + (value >> bit & 1) as u8)).collect::<String>()
            });
        assert!(spelled.eq(["010", "011", "100", "101", "110", "00", "1110", "1111"]));
    }

    #[test]
    fn a_deep_tree_is_cut_to_a_complete_code() {
        let counts: Vec<u32> = (0..19).map(|power| 1 << power).chain([0]).collect();
        for longest in 5..=15 {
            let codes = codes(&counts, longest);
            assert_eq!(codes[19].bits, 0);
            let space: u32 =
                codes[..19].iter().map(|code| 1 << (longest - usize::from(code.bits))).sum();
            assert_eq!(space, 1 << longest);
        }
    }
}
