//! What memory should be: a map from page numbers to bytes, with no paging at all.

use std::collections::BTreeMap;
use std::rc::Rc;

use concertina_pager::{Access, Backing, FileId, Page, Protection, Span, Stop};

use crate::data;

pub fn file_page(file: FileId, page: u32) -> Page {
    data::any(u64::from(file.0) << 32 | u64::from(page))
}

#[derive(Clone)]
struct Mapped {
    protection: Protection,
    /// The backing of this very page.
    backing: Backing,
    written: Option<Rc<Page>>,
}

#[derive(Clone, Default)]
pub struct Model(BTreeMap<u32, Mapped>);

fn numbers(span: Span) -> impl Iterator<Item = u32> {
    span.iter().map(|page| page.number())
}

fn further(backing: Backing, pages: u32) -> Backing {
    match backing {
        Backing::File { file, first_page } => {
            Backing::File { file, first_page: first_page + pages }
        }
        zeros => zeros,
    }
}

impl Model {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn covers(&self, span: Span) -> bool {
        numbers(span).all(|page| self.0.contains_key(&page))
    }

    /// How the pager must answer an access.
    pub fn verdict(&self, page: u32, access: Access) -> Result<(), Stop> {
        let Protection { read, write, execute } =
            self.0.get(&page).ok_or(Stop::Unmapped)?.protection;
        let allowed = match access {
            Access::Read => read || write || execute,
            Access::Write => write,
            Access::Execute => execute,
        };
        if allowed { Ok(()) } else { Err(Stop::Forbidden) }
    }

    pub fn contents(&self, page: u32) -> Page {
        match &self.0[&page] {
            Mapped { written: Some(contents), .. } => Page::clone(contents),
            Mapped { backing: Backing::File { file, first_page }, .. } => {
                file_page(*file, *first_page)
            }
            _ => Page::ZERO,
        }
    }

    pub fn write(&mut self, page: u32, contents: Page) {
        self.0.get_mut(&page).unwrap().written = Some(Rc::new(contents));
    }

    pub fn map(&mut self, span: Span, protection: Protection, backing: Backing) {
        for (page, index) in numbers(span).zip(0..) {
            self.0.insert(
                page,
                Mapped { protection, backing: further(backing, index), written: None },
            );
        }
    }

    pub fn unmap(&mut self, span: Span) {
        numbers(span).for_each(|page| drop(self.0.remove(&page)));
    }

    pub fn protect(&mut self, span: Span, protection: Protection) {
        numbers(span).for_each(|page| self.0.get_mut(&page).unwrap().protection = protection);
    }

    pub fn discard(&mut self, span: Span) {
        numbers(span).for_each(|page| self.0.get_mut(&page).unwrap().written = None);
    }

    pub fn remap(&mut self, old: Span, new: Span) {
        let pages: Vec<Mapped> = numbers(old).map(|page| self.0.remove(&page).unwrap()).collect();
        self.map(new, pages[0].protection, pages[0].backing);
        self.0.extend(numbers(new).zip(pages));
    }
}
