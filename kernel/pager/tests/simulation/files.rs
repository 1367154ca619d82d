//! Files: what each should hold, what the card holds, and the kernel's part in keeping the two alike.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut, Range};

use concertina_pager::{
    FileId, FileKind, FileWindow, IoError, PAGE_BYTES, Page, SpaceId, Stop, UserAddr,
};
use fastrand::Rng;

use crate::data;
use crate::hardware::Pager;

/// The pages of the kernel's buffer for write-back.
const BUFFER_PAGES: usize = 5;

/// Work during which the kernel holds the file's lock, so that no page of it is supplied.
enum Job {
    /// The pages still to look at, and the run that is on its way to the card.
    WriteBack(Range<u32>, Option<(Range<u32>, Vec<u8>)>),
    Truncate(u32),
    /// Close it and open it again, which drops its cache.
    Reopen,
}

pub struct File {
    id: FileId,
    kind: FileKind,
    pub pages: u32,
    /// What every view of it must show, and what the card has, where that is not what it began with.
    latest: BTreeMap<u32, Page>,
    card: BTreeMap<u32, Page>,
    /// It began with made-up pages up to here, and zeros after them.
    original_pages: u32,
    job: Option<Job>,
}

pub struct Files(Vec<File>);

impl Index<FileId> for Files {
    type Output = File;

    fn index(&self, id: FileId) -> &File {
        &self.0[id.0 as usize]
    }
}

impl IndexMut<FileId> for Files {
    fn index_mut(&mut self, id: FileId) -> &mut File {
        &mut self.0[id.0 as usize]
    }
}

impl Files {
    /// Three files on the card, and one in memory.
    pub const COUNT: u32 = 4;

    pub fn open(pager: &mut Pager, rng: &mut Rng) -> Self {
        let file = |number| {
            let (id, pages) = (FileId(number), [90, 200, 1300][rng.usize(..3)]);
            let (kind, original_pages) =
                if number == 0 { (FileKind::InMemory, 0) } else { (FileKind::OnCard, pages) };
            pager.open_file(id, kind).unwrap();
            let (latest, card) = Default::default();
            File { id, kind, pages, latest, card, original_pages, job: None }
        };
        Self((0..Self::COUNT).map(file).collect())
    }
}

/// Offers the pages of a window besides the one that was `supplied`, as the kernel does.
pub fn offer_window(
    pager: &mut Pager,
    (file, file_pages): (FileId, u32),
    supplied: u32,
    window: FileWindow,
    contents: impl Fn(u32) -> Page,
) {
    let offer =
        if window.is_scattered { Pager::offer_scattered_page } else { Pager::offer_file_page };
    for page in window.pages.clone().filter(|&page| page != supplied && page < file_pages) {
        offer(pager, file, page, contents(page).bytes());
    }
    pager.note_window(file, &window);
}

impl File {
    pub fn contents(&self, page: u32) -> Page {
        assert!(page < self.pages, "page {page} is past the end of {:?}", self.id);
        self.latest.get(&page).cloned().unwrap_or_else(|| self.original(page))
    }

    pub fn write(&mut self, page: u32, contents: Page) {
        self.latest.insert(page, contents);
    }

    pub fn is_locked(&self) -> bool {
        self.job.is_some()
    }

    /// Answers `Stop::File` from the card, with the window that the pager asks for.
    pub fn supply(
        &self,
        pager: &mut Pager,
        page: u32,
        at: Option<(SpaceId, UserAddr)>,
    ) -> Result<(), Stop> {
        let window = pager.window_to_read(self.id, page, at);
        pager.supply_file(self.id, page, self.on_card(page).bytes())?;
        if self.kind == FileKind::OnCard {
            offer_window(pager, (self.id, self.pages), page, window, |page| self.on_card(page));
        }
        Ok(())
    }

    /// One try at the file's job, or at something new. One write-back in `failure_odds` fails.
    pub fn step(
        &mut self,
        pager: &mut Pager,
        rng: &mut Rng,
        failure_odds: u32,
    ) -> Result<(), Stop> {
        let is_on_card = self.kind == FileKind::OnCard;
        match rng.u32(..60) {
            _ if self.is_locked() => return self.work(pager, rng.u32(..failure_odds) == 0),
            0..6 if is_on_card => self.job = Some(Job::WriteBack(0..u32::MAX, None)),
            6 if is_on_card => {
                self.job = Some(Job::WriteBack(rng.u32(..100)..rng.u32(100..200), None))
            }
            7 => self.job = Some(Job::Truncate(rng.u32(..=self.pages))),
            8 | 9 => self.pages = self.pages.max(rng.u32(..1300)),
            10 if is_on_card && !pager.maps_file(self.id) && self.is_stored() => {
                self.job = Some(Job::Reopen)
            }
            11 => pager.drop_file_page(self.id, rng.u32(..100)),
            _ if self.pages > 0 => return self.read_or_write(pager, rng),
            _ => {}
        }
        Ok(())
    }

    /// Begins to write back all of it, unless some other job is under way.
    pub fn begin_sync(&mut self) {
        self.job.get_or_insert(Job::WriteBack(0..u32::MAX, None));
    }

    /// One try at the job.
    pub fn work(&mut self, pager: &mut Pager, write_fails: bool) -> Result<(), Stop> {
        match self.job.as_mut().expect("there is a job") {
            Job::Truncate(pages) => {
                let pages = *pages;
                pager.truncate_file(self.id, pages)?;
                (self.pages, self.original_pages) = (pages, self.original_pages.min(pages));
                drop((self.latest.split_off(&pages), self.card.split_off(&pages)));
            }
            Job::Reopen => {
                // What the pager still has to free is a cleanup, which any later call may finish.
                _ = pager.close_file(self.id);
                pager.open_file(self.id, self.kind).unwrap();
            }
            Job::WriteBack(_, run @ Some(_)) => {
                let (pages, buffer) = run.take().unwrap();
                for (page, bytes) in pages.zip(buffer.chunks(PAGE_BYTES)) {
                    let contents = self.card.entry(page).or_insert(Page::ZERO);
                    contents.bytes_mut().copy_from_slice(bytes);
                    contents.0[7] ^= u64::from(write_fails);
                }
                pager.end_write_back(self.id, if write_fails { Err(IoError) } else { Ok(()) });
                return Ok(());
            }
            Job::WriteBack(pages, run) => {
                let mut buffer = vec![0; BUFFER_PAGES * PAGE_BYTES];
                match pager.begin_write_back(self.id, pages, &mut buffer) {
                    Ok(Some(dirty)) => {
                        *run = Some((dirty, buffer));
                        return Ok(());
                    }
                    // As in the kernel, what cannot be had is left for another time.
                    Ok(None) | Err(Stop::Exhausted) => {}
                    Err(stop) => return Err(stop),
                }
            }
        }
        self.job = None;
        Ok(())
    }

    /// The pages that the card does not have as they should be.
    pub fn unwritten(&self) -> impl Iterator<Item = u32> {
        let differs = |&page: &u32| {
            self.kind == FileKind::OnCard && self.on_card(page) != self.contents(page)
        };
        self.latest.keys().copied().filter(differs)
    }

    fn is_stored(&self) -> bool {
        self.unwritten().next().is_none()
    }

    /// As `read` or `write` would. It is given up if it has to wait.
    fn read_or_write(&mut self, pager: &mut Pager, rng: &mut Rng) -> Result<(), Stop> {
        let reach = if rng.u32(..8) == 0 { self.pages } else { self.pages.min(140) };
        let (page, is_write) = (rng.u32(..reach), rng.bool());
        let offset = if rng.bool() { 0 } else { rng.usize(..PAGE_BYTES) };
        let mut buffer = data::any(rng.u64(..));
        let mut call = |pager: &mut Pager| match is_write {
            true => pager.write_file(self.id, page, offset, &buffer.bytes()[offset..]),
            false => pager.read_file(self.id, page, offset, &mut buffer.bytes_mut()[offset..]),
        };
        match call(pager) {
            Err(Stop::File { .. }) => self.supply(pager, page, None).and_then(|()| call(pager))?,
            result => result?,
        }
        let mut contents = self.contents(page);
        if is_write {
            contents.bytes_mut()[offset..].copy_from_slice(&buffer.bytes()[offset..]);
            self.write(page, contents);
        } else {
            assert!(
                contents.bytes()[offset..] == buffer.bytes()[offset..],
                "{:?} has the wrong bytes in page {page}",
                self.id
            );
        }
        Ok(())
    }

    fn on_card(&self, page: u32) -> Page {
        self.card.get(&page).cloned().unwrap_or_else(|| self.original(page))
    }

    fn original(&self, page: u32) -> Page {
        let seed = u64::from(self.id.0) << 32 | u64::from(page);
        if page < self.original_pages { data::any(seed) } else { Page::ZERO }
    }
}
