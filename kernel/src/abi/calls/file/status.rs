//! Asking about files and volumes, and setting modes and times.

use bytemuck::{Pod, Zeroable};
use codec::PAGE_BYTES;
use linux_raw_sys::general::{
    AT_STATX_SYNC_TYPE, MSDOS_SUPER_MAGIC, PROC_SUPER_MAGIC, R_OK, S_IWUSR, STATX__RESERVED,
    STATX_BASIC_STATS, TMPFS_MAGIC, UTIME_NOW, UTIME_OMIT, W_OK, X_OK,
};
use logic::Errno;
use pager::UserAddr;

use super::Result;
use super::arguments::{self, At};
use crate::abi::SysResult;
use crate::abi::native::Stat;
use crate::abi::numbers::Time;
use crate::abi::structures::STAT_BLOCK_BYTES;
use crate::clock;
use crate::files::{Inode, Kind, Status, card, shm};
use crate::memory::user;
use crate::process::descriptors;

const NAME_MAX: usize = 255;

/// Linux's `struct statx`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Statx {
    mask: u32,
    best_transfer_bytes: u32,
    attributes: u64,
    links: u32,
    owners: [u32; 2],
    mode: u32,
    number: u64,
    size: u64,
    blocks: u64,
    attributes_mask: u64,
    times: [[u64; 2]; 4],
    device: [u32; 2],
    volume: [u32; 2],
    unused: [u64; 14],
}

/// Linux's `struct statfs`.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub struct Statfs {
    pub magic: usize,
    pub block_bytes: usize,
    pub blocks: usize,
    pub free_blocks: usize,
    available_blocks: usize,
    inodes: [usize; 2],
    id: [u32; 2],
    pub max_name_bytes: usize,
    fragment_bytes: usize,
    flags_and_unused: [usize; 5],
}

pub fn stat(inode: Result<Inode>, address: UserAddr) -> SysResult {
    user::write_value(address, &Stat::from(inode?.status()?)).and(Ok(0))
}

pub fn statx(at: At, flags: u32, mask: u32, address: UserAddr) -> SysResult {
    if flags & AT_STATX_SYNC_TYPE == AT_STATX_SYNC_TYPE || mask & STATX__RESERVED != 0 {
        return Err(Errno::EINVAL);
    }
    let inode = at.find_for_status(flags);
    let Status { volume, number, mode, links, device, size, modified } = inode?.status()?;
    let statx = Statx {
        mask: STATX_BASIC_STATS,
        best_transfer_bytes: PAGE_BYTES as u32,
        links,
        mode,
        number,
        size,
        blocks: size.div_ceil(STAT_BLOCK_BYTES),
        times: [[modified, 0]; 4],
        device: device.into(),
        volume: [0, volume],
        ..Statx::zeroed()
    };
    user::write_value(address, &statx).and(Ok(0))
}

/// Writes the answer as a `T`.
pub fn statfs<T: From<Statfs> + Pod>(inode: Result<Inode>, address: UserAddr) -> SysResult {
    let inode = inode?;
    let (magic, block_bytes, blocks, free_blocks) = if inode.node().is_ok() {
        let usage = card::with_volume(|volume| volume.usage())?;
        (MSDOS_SUPER_MAGIC, usage.cluster_bytes, usage.clusters, usage.free_clusters)
    } else if inode.is_in_memory() {
        (TMPFS_MAGIC, PAGE_BYTES as u32, shm::limit_pages(), shm::free_pages())
    } else {
        (PROC_SUPER_MAGIC, PAGE_BYTES as u32, 0, 0)
    };
    let statfs = Statfs {
        magic: magic as usize,
        block_bytes: block_bytes as usize,
        blocks: blocks as usize,
        free_blocks: free_blocks as usize,
        available_blocks: free_blocks as usize,
        max_name_bytes: NAME_MAX,
        fragment_bytes: block_bytes as usize,
        ..Statfs::zeroed()
    };
    user::write_value(address, &T::from(statfs)).and(Ok(0))
}

pub fn access(inode: Result<Inode>, wanted: u32) -> SysResult {
    if wanted & !(R_OK | W_OK | X_OK) != 0 {
        return Err(Errno::EINVAL);
    }
    let inode = inode?;
    if wanted & W_OK != 0 && inode.node().is_ok() {
        card::check_writable()?;
    }
    let owner_may = inode.status()?.mode >> 6;
    if wanted & !owner_may == 0 { Ok(0) } else { Err(Errno::EACCES) }
}

/// All that FAT keeps of a mode is whether a file may be written.
pub fn chmod(inode: Result<Inode>, mode: u32) -> SysResult {
    let (inode, read_only) = (inode?, mode & S_IWUSR == 0);
    if let (Ok(node), Kind::File) = (inode.node(), inode.kind())
        && inode.is_read_only()? != read_only
    {
        card::change(|volume| volume.set_read_only(node, read_only))?;
    }
    Ok(0)
}

/// Sets the time of the last change, the only one that is kept.
pub fn utimensat(at: At, times: Time, flags: u32) -> SysResult {
    let inode = match at.path.get() {
        0 if flags != 0 => return Err(Errno::EINVAL),
        0 => arguments::inode(at.fd)?,
        _ => at.find(flags)?,
    };
    let modified =
        times.given().map(|accessed| accessed.read_parts().and(accessed.next().read_parts()));
    let [seconds, nanoseconds] = modified.unwrap_or(Ok([0, UTIME_NOW.into()]))?;
    let seconds = match u32::try_from(nanoseconds) {
        Ok(UTIME_OMIT) => return Ok(0),
        Ok(UTIME_NOW) => clock::wall_seconds(),
        Ok(0..1_000_000_000) => seconds.max(0) as u64,
        _ => return Err(Errno::EINVAL),
    };
    if let Some(file) = inode.regular() {
        file.set_modified(seconds);
    }
    let Ok(node) = inode.node().cloned() else { return Ok(0) };
    drop(inode);
    card::change(|volume| {
        volume.set_modified(&node, seconds);
        Ok(())
    })?;
    drop(node);
    card::tidy().and(Ok(0))
}

pub fn umask(mask: u32) -> SysResult {
    Ok(descriptors::with_descriptors(|files| core::mem::replace(&mut files.umask, mask & 0o777))
        .into())
}
