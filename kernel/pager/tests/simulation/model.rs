//! What memory should be: a map from page numbers to bytes, with no paging at all.

use std::collections::BTreeMap;
use std::rc::Rc;

use concertina_pager::{Access, Backing, Page, Protection, Sharing, Span, Stop};

use crate::files::Files;

#[derive(Clone)]
struct Mapped {
    protection: Protection,
    /// The backing of this very page.
    backing: Backing,
    sharing: Sharing,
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

    pub fn has_read_only_view(&self, span: Span) -> bool {
        let mut mapped = numbers(span).filter_map(|page| self.0.get(&page));
        mapped.any(|mapped| mapped.sharing == Sharing::SharedReadOnly)
    }

    /// How the pager must answer an access. Past the end of a file it must ask for the page.
    pub fn verdict(&self, files: &Files, page: u32, access: Access) -> Result<(), Stop> {
        let mapped = self.0.get(&page).ok_or(Stop::Unmapped)?;
        let Protection { read, write, execute } = mapped.protection;
        let allowed = match access {
            Access::Read => read || write || execute,
            Access::Write => write,
            Access::Execute => execute,
        };
        match (mapped.backing, &mapped.written) {
            _ if !allowed => Err(Stop::Forbidden),
            (Backing::File { file, first_page: page }, None) if page >= files[file].pages => {
                Err(Stop::File { file, page })
            }
            _ => Ok(()),
        }
    }

    pub fn contents(&self, files: &Files, page: u32) -> Page {
        match &self.0[&page] {
            Mapped { written: Some(contents), .. } => Page::clone(contents),
            Mapped { backing: Backing::File { file, first_page }, .. } => {
                files[*file].contents(*first_page)
            }
            _ => Page::ZERO,
        }
    }

    pub fn write(&mut self, files: &mut Files, page: u32, contents: Page) {
        match self.0.get_mut(&page).unwrap() {
            Mapped {
                backing: Backing::File { file, first_page },
                sharing: Sharing::Shared,
                ..
            } => files[*file].write(*first_page, contents),
            private => private.written = Some(Rc::new(contents)),
        }
    }

    pub fn map(&mut self, span: Span, protection: Protection, backing: Backing, sharing: Sharing) {
        for (page, index) in numbers(span).zip(0..) {
            let backing = further(backing, index);
            self.0.insert(page, Mapped { protection, backing, sharing, written: None });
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
        self.map(new, pages[0].protection, pages[0].backing, pages[0].sharing);
        self.0.extend(numbers(new).zip(pages));
    }
}
