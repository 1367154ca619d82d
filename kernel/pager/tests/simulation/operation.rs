//! What a simulated task can do: choosing an operation, trying it, and keeping the model in step.

use concertina_pager::{
    Access, Advice, Backing, FileId, PAGE_BYTES, Placement, Progress, Protection, Sharing, SpaceId,
    Span, Stop, UserAddr,
};
use fastrand::Rng;

use crate::data;
use crate::files::Files;
use crate::model::Model;
use crate::system::{END_PAGE, READ_WRITE, System, address, span};

/// Tasks map memory near these pages, which are at the edges of leaf and middle tables.
const LANDMARKS: [u32; 7] = [40, 512, 1024, 1536, 5120, 1 << 18, END_PAGE - 1200];

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    /// By the program. A write stores the page that the seed makes.
    Access(u32, Access, u64),
    /// By the kernel, as a system call would: a page, a range of bytes in it, and what to write.
    Copy(u32, usize, usize, Option<u64>),
    Map(Span, Protection, Backing, Sharing),
    Unmap(Span),
    Protect(Span, Protection),
    Lock(Span, bool),
    Advise(Span, Advice, Progress),
    Remap(Span, u32, Placement, Progress),
    Fork(SpaceId, Progress),
    Exit,
}

pub struct Task {
    pub space: SpaceId,
    pub model: Model,
    /// The page last used; most accesses are next to it.
    pub cursor: u32,
    pub backwards: bool,
}

impl Task {
    pub fn new(space: SpaceId, model: Model) -> Self {
        Self { space, model, cursor: 0, backwards: false }
    }

    /// Anything but `Fork` and `Exit`, which involve other tasks. It keeps to about `size` pages.
    pub fn choose(
        &mut self,
        rng: &mut Rng,
        system: &System,
        files: &Files,
        size: usize,
    ) -> Operation {
        let regions = system.pager.regions(self.space);
        let near_landmark = |rng: &mut Rng| LANDMARKS[rng.usize(..LANDMARKS.len())] - rng.u32(..40);
        let region =
            rng.choice(regions).map_or_else(|| span(near_landmark(rng), 1), |region| region.span);
        // Large regions are used at a few spots, so that they have many tables but few pages.
        let offset = rng.u32(..region.pages());
        let page =
            region.start().number() + if region.pages() > 200 { offset & !0x1f8 } else { offset };
        let length =
            |rng: &mut Rng| if rng.u32(..12) == 0 { rng.u32(512..1100) } else { rng.u32(1..80) };
        let inside = span(page, rng.u32(1..=region.start().number() + region.pages() - page));
        let anywhere = span(near_landmark(rng), length(rng));
        let some_span = [region, inside, inside, anywhere][rng.usize(..4)];
        let protection = match rng.u32(..8) {
            0 => Protection { read: rng.bool(), write: rng.bool(), execute: rng.bool() },
            1 => Protection { execute: true, ..READ_WRITE },
            _ => READ_WRITE,
        };
        let small: u32 = regions.iter().map(|region| region.span.pages().min(80)).sum();
        match rng.u32(..400) {
            0..6 if small as usize > size || self.model.len() > 8000 => Operation::Unmap(some_span),
            0..6 => {
                let file = FileId(rng.u32(..Files::COUNT));
                let file = Backing::File { file, first_page: rng.u32(..100) };
                let shared =
                    if protection.write { Sharing::Shared } else { Sharing::SharedReadOnly };
                let (backing, sharing) = match rng.u32(..8) {
                    0..4 => (Backing::Zero, Sharing::Private),
                    4 => (Backing::Stack, Sharing::Private),
                    5 => (file, Sharing::Private),
                    _ => (file, shared),
                };
                Operation::Map(anywhere, protection, backing, sharing)
            }
            6 => Operation::Unmap(some_span),
            7 | 8 => Operation::Protect(some_span, protection),
            9 => Operation::Lock(if rng.bool() { span(page, 1) } else { some_span }, rng.bool()),
            10..14 => {
                use Advice::*;
                let advice =
                    [Normal, Sequential, Random, WillNeed, DontNeed, Cold, PageOut, PageOut]
                        [rng.usize(..8)];
                Operation::Advise(some_span, advice, Progress::default())
            }
            14 | 15 => {
                let whole_leaves = span((some_span.start().number() + 4096) % (END_PAGE / 2), 1);
                let placement = [
                    Placement::InPlace,
                    Placement::Anywhere,
                    Placement::At(anywhere.start()),
                    Placement::At(whole_leaves.start()),
                ];
                Operation::Remap(
                    some_span,
                    if rng.bool() { length(rng) } else { some_span.pages() },
                    placement[rng.usize(..4)],
                    Progress::default(),
                )
            }
            16..40 => {
                let start = rng.usize(..PAGE_BYTES);
                Operation::Copy(
                    page,
                    start,
                    rng.usize(start..=PAGE_BYTES),
                    rng.bool().then(|| rng.u64(..)),
                )
            }
            choice => {
                let next =
                    if self.backwards { self.cursor.saturating_sub(1) } else { self.cursor + 1 };
                if choice < 120 || self.model.verdict(files, self.cursor, Access::Read).is_err() {
                    (self.cursor, self.backwards) = (page, rng.bool());
                } else {
                    self.cursor = next;
                }
                let access =
                    [Access::Read, Access::Read, Access::Write, Access::Write, Access::Execute];
                Operation::Access(self.cursor, access[rng.usize(..5)], rng.u64(..))
            }
        }
    }

    /// One try. An error is a reason to wait, or a page that is lost; refusals are checked here.
    pub fn attempt(
        &mut self,
        system: &mut System,
        files: &mut Files,
        operation: &mut Operation,
    ) -> Result<(), Stop> {
        let (space, model) = (self.space, &mut self.model);
        let (result, expected) = match *operation {
            Operation::Access(page, access, seed) => {
                let result = system.try_access(space, page, access).map(|contents| {
                    assert!(
                        *contents == model.contents(files, page),
                        "page {page:#x} has the wrong bytes"
                    );
                    if access == Access::Write {
                        *contents = data::any(seed);
                        model.write(files, page, contents.clone());
                    }
                });
                (
                    supply_file(system, files, (space, address(page)), result),
                    model.verdict(files, page, access),
                )
            }
            Operation::Copy(page, start, end, seed) => {
                let result = self.copy(system, files, page, start..end, seed);
                let access = if seed.is_some() { Access::Write } else { Access::Read };
                (
                    supply_file(system, files, (space, address(page)), result),
                    self.model.verdict(files, page, access),
                )
            }
            Operation::Map(span, protection, backing, sharing) => {
                let result = system.pager.map_as(space, span, protection, backing, sharing);
                (result.map(|()| model.map(span, protection, backing, sharing)), Ok(()))
            }
            Operation::Unmap(span) => {
                (system.pager.unmap(space, span).map(|()| model.unmap(span)), Ok(()))
            }
            Operation::Protect(span, protection) => {
                let result = system.protect(space, span, protection);
                let is_refused = protection.write && model.has_read_only_view(span);
                let expected = if is_refused { Err(Stop::Forbidden) } else { mapped(model, span) };
                (result.map(|()| model.protect(span, protection)), expected)
            }
            Operation::Lock(span, locked) => match system.lock(space, span, locked) {
                Err(Stop::Limit) if locked => return Ok(()),
                result => (result, mapped(model, span)),
            },
            Operation::Advise(span, advice, ref mut progress) => {
                match system.pager.advise(space, span, advice, progress) {
                    Err(Stop::Forbidden) if system.pager.usage(space).locked > 0 => return Ok(()),
                    Ok(()) if advice == Advice::DontNeed => {
                        (Ok(()), mapped(model, span).map(|()| model.discard(span)))
                    }
                    result => (result, mapped(model, span)),
                }
            }
            Operation::Remap(old, pages, placement, ref mut progress) => {
                match system.pager.remap(space, old, pages, placement, progress) {
                    // The span crosses regions or there is no room. Later reads show that nothing changed.
                    Err(Stop::Unmapped | Stop::Limit) => {
                        let is_one_region = system
                            .pager
                            .regions_in(space, old)
                            .next()
                            .is_some_and(|it| it.span == old);
                        let has_room =
                            pages <= old.pages() && !matches!(placement, Placement::At(_));
                        assert!(!(is_one_region && has_room), "{old:x?} could not shrink");
                        return Ok(());
                    }
                    result => (result.map(|new| model.remap(old, new)), Ok(())),
                }
            }
            Operation::Fork(child, ref mut progress) => {
                (system.pager.fork(space, child, progress), Ok(()))
            }
            Operation::Exit => {
                let result = system.destroy_space(space);
                assert_ne!(result, Err(Stop::Exhausted), "a task could not be ended");
                (result, Ok(()))
            }
        };
        if let Err(Stop::Disk | Stop::Busy | Stop::Exhausted | Stop::Lost) = result {
            return result;
        }
        assert_eq!(result, expected, "{operation:x?}");
        Ok(())
    }

    fn copy(
        &mut self,
        system: &mut System,
        files: &mut Files,
        page: u32,
        range: std::ops::Range<usize>,
        seed: Option<u64>,
    ) -> Result<(), Stop> {
        let at = UserAddr::new(address(page).get() + range.start as u64);
        let mut buffer = data::any(seed.unwrap_or(0));
        let bytes = &mut buffer.bytes_mut()[range.clone()];
        if seed.is_none() {
            system.pager.read(self.space, at, bytes)?;
            assert!(
                *bytes == self.model.contents(files, page).bytes()[range],
                "page {page:#x} has the wrong bytes"
            );
            return Ok(());
        }
        system.pager.write(self.space, at, bytes)?;
        let mut contents = self.model.contents(files, page);
        contents.bytes_mut()[range].copy_from_slice(bytes);
        self.model.write(files, page, contents);
        // As on Linux, a program that reads code into its memory synchronises it itself.
        let root = system.pager.root(self.space);
        let hardware = system.pager.machine_mut();
        let frame = hardware.translate(self.space, root, at, Access::Read).unwrap();
        concertina_pager::Machine::sync_code(hardware, frame);
        Ok(())
    }
}

fn mapped(model: &Model, span: Span) -> Result<(), Stop> {
    if model.covers(span) { Ok(()) } else { Err(Stop::Unmapped) }
}

/// Answers a request for a page of a file, if the file has it. The access is then tried again.
fn supply_file(
    system: &mut System,
    files: &mut Files,
    at: (SpaceId, UserAddr),
    result: Result<(), Stop>,
) -> Result<(), Stop> {
    let Err(Stop::File { file, page }) = result else { return result };
    match &mut files[file] {
        // Waiting for the lock lets its holder get on.
        file if file.is_locked() => file.work(&mut system.pager, false).and(Err(Stop::Busy)),
        file if page >= file.pages => result,
        file => file.supply(&mut system.pager, page, Some(at)).and(Err(Stop::Busy)),
    }
}
