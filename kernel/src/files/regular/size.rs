//! Making a file longer and shorter, and punching holes in one that is in memory.

use codec::Page;
use linux_raw_sys::general::{F_SEAL_GROW, F_SEAL_SHRINK};
use logic::Errno;
use pager::{Progress, USER_END};

use super::contents::PAGE;
use super::seals::AGAINST_WRITING;
use super::{Medium, RegularFile, buffer, errno_of};
use crate::files::{Result, card, shm};
use crate::memory::{self, Pager, retry_io, with_pager};
use crate::sched;

/// The most zeros that a file leaves to write-back, where other files would wait for them.
const MAX_GAP_BYTES: u64 = 4 << 20;
/// The zeros that a task writes before it notices that it has been killed: a tenth of a second's.
const GAP_STEP_BYTES: u64 = 1 << 20;

impl RegularFile {
    /// Extends the file with zeros, or cuts it short if it `may_shrink`.
    pub fn resize(&self, size: u64, may_shrink: bool) -> Result<()> {
        self.grow_towards(size, size, false)?;
        let turn = self.take_turn()?;
        let mut has_shrunk = false;
        let resized = self.locked(|| {
            self.check_not_running()?;
            if size > self.size() {
                self.make_room(size, size)?;
                self.grow(size)?;
            } else if !may_shrink {
                self.promise(size);
                return Ok(());
            } else if size < self.size() {
                self.check_unsealed(F_SEAL_SHRINK)?;
                let shrunk = self.shrink(size);
                has_shrunk = self.size() == size;
                shrunk?;
            }
            self.promise(size);
            self.note_change();
            Ok(())
        });
        if has_shrunk && self.is_mapped() {
            let (first_gone, mut progress) = (size.div_ceil(PAGE) as u32, Progress::default());
            let step =
                &mut |pager: &mut Pager| pager.truncate_copies(self.id, first_gone, &mut progress);
            // Other processes must not keep their copies because this one is killed.
            memory::retry_after_oom(&mut || retry_io(step).map_err(errno_of))
                .inspect_err(|_| with_pager(|pager| pager.abandon_cut(self.id)))?;
        }
        drop(turn);
        self.limit_dirty_data();
        resized
    }

    /// Makes most of the gap before a write at `offset`, while other calls can still have their turns.
    pub fn make_gap(&self, offset: u64) -> Result<()> {
        self.grow_towards(offset, offset + 1, false)
    }

    /// Makes `len` bytes from `offset` zeros that take no room. FAT has no holes.
    pub fn punch_hole(&self, offset: u64, len: u64) -> Result<()> {
        if self.node().is_some() {
            return Err(Errno::EOPNOTSUPP);
        }
        let _turn = self.take_turn()?;
        self.locked(|| {
            self.check_not_running()?;
            self.check_unsealed(AGAINST_WRITING)?;
            let end = offset.saturating_add(len).min(self.size().next_multiple_of(PAGE));
            let whole = offset.next_multiple_of(PAGE).min(end)..end / PAGE * PAGE;
            for (from, to) in [(offset, whole.start), (whole.end.max(whole.start), end)] {
                let (page, into_page) = ((from / PAGE) as u32, (from % PAGE) as usize);
                if from < to && !self.is_hole(page) {
                    self.write_piece(page, into_page, &Page::ZERO.bytes()[..(to - from) as usize])?;
                }
            }
            let pages = (whole.start / PAGE) as u32..(whole.end / PAGE) as u32;
            retry_io(&mut |pager| pager.punch_hole(self.id, pages.clone())).map_err(errno_of)?;
            self.note_change();
            Ok(())
        })
    }

    pub(super) fn is_mapped(&self) -> bool {
        with_pager(|pager| pager.maps_file(self.id))
    }

    /// Fails if a file in memory could not have all its pages up to `size`. None is set aside.
    pub fn check_room_for(&self, size: u64) -> Result<()> {
        let has = with_pager(|pager| pager.file_pages(self.id));
        let is_limited = matches!(self.medium, Medium::Memory(_));
        if is_limited && size.div_ceil(PAGE) > has + u64::from(shm::free_pages()) {
            return Err(Errno::ENOSPC);
        }
        Ok(())
    }

    /// Writes zeros to the card until it has the file to near `size`, if it has room for `needed`
    /// bytes. Each step takes only its own clusters, and the file's lock and the volume are free
    /// between the steps, as is its turn unless the caller `has_turn`. If one fails, they are undone, but for what other calls were promised.
    pub(super) fn grow_towards(&self, size: u64, needed: u64, has_turn: bool) -> Result<()> {
        let mut has_grown = false;
        while let Some(node) = self.node()
            && self.stored_bytes.get() + MAX_GAP_BYTES < size
            && self.size() < size
        {
            let turn = (!has_turn).then(|| self.take_turn());
            let step = self.locked(|| {
                sched::cancellation_point()?;
                self.check_not_running()?;
                card::change(|volume| volume.check_room(node, needed))?;
                let end = size.min(self.stored_bytes.get() + GAP_STEP_BYTES).max(self.size());
                // The last step takes the rest too, while a refusal can still be undone.
                let is_last = end + MAX_GAP_BYTES >= size;
                let room = if is_last { needed } else { end };
                self.make_room(room, room)?;
                self.grow(end)?;
                has_grown = true;
                self.note_change();
                Ok(if is_last { end } else { 0 })
            });
            drop(turn);
            let step = step.and_then(|promised| {
                memory::retry_after_oom(&mut || self.write_contents())?;
                self.promise(promised.min(self.size()));
                Ok(())
            });
            if step.is_err() && has_grown {
                self.undo_gap();
            }
            step?;
        }
        Ok(())
    }

    fn undo_gap(&self) {
        let _guard = self.lock.lock();
        // A mapping may have stored anywhere in it.
        if self.promised_bytes.get() < self.size() && !self.is_mapped() {
            _ = self.shrink(self.promised_bytes.get());
        }
        self.promise(self.size());
    }

    pub(super) fn promise(&self, size: u64) {
        self.promised_bytes.update(|old| old.max(size));
    }

    fn grow(&self, size: u64) -> Result<()> {
        self.zero_tail(self.size())?;
        self.note_gap(size - self.size.replace(size));
        Ok(())
    }

    fn shrink(&self, size: u64) -> Result<()> {
        self.zero_tail(size)?;
        let (first_gone, _buffer) = (size.div_ceil(PAGE) as u32, self.node().map(|_| buffer()));
        retry_io(&mut |pager| pager.truncate_file(self.id, first_gone)).map_err(errno_of)?;
        self.size.set(size);
        self.promised_bytes.update(|old| old.min(size));
        let Some(node) = self.node() else { return Ok(()) };
        self.stored_bytes.set(self.stored_bytes.get().min(size));
        self.reserved_bytes.set(size);
        card::change(|volume| volume.shorten(node, self.stored_bytes.get(), size))
    }

    /// Makes sure that the file can be `wanted` bytes long, or at the least `least`, and says how
    /// long it can be.
    pub(super) fn make_room(&self, least: u64, wanted: u64) -> Result<u64> {
        if wanted > self.size() {
            self.check_unsealed(F_SEAL_GROW)?;
        }
        match self.node() {
            None => (least <= USER_END).then_some(USER_END).ok_or(Errno::EFBIG),
            Some(node) => {
                if wanted > self.reserved_bytes.get() {
                    self.reserved_bytes
                        .set(card::change(|volume| volume.reserve(node, least, wanted))?);
                }
                Ok(self.reserved_bytes.get())
            }
        }
    }
}
