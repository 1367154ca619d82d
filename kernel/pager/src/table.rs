//! Rows by number, for spaces, objects and families.

use alloc::vec::Vec;

use crate::stop::Stop;

/// A table keeps room for this many rows, however few it has.
const LEAST_ROWS: usize = 16;

/// Using the number of a row that has gone is a bug, and panics.
pub struct Table<T> {
    rows: Vec<Option<T>>,
    /// How many of them are empty. None is below `full_below`.
    vacancies: usize,
    full_below: usize,
}

impl<T> Default for Table<T> {
    fn default() -> Self {
        Self { rows: Vec::new(), vacancies: 0, full_below: 0 }
    }
}

impl<T> Table<T> {
    #[inline(always)]
    pub fn find(&self, id: u16) -> Option<&T> {
        self.rows.get(usize::from(id))?.as_ref()
    }

    #[inline(always)]
    pub fn get(&self, id: u16) -> &T {
        self.find(id).expect("the row exists")
    }

    #[inline(always)]
    pub fn get_mut(&mut self, id: u16) -> &mut T {
        self.rows.get_mut(usize::from(id)).and_then(Option::as_mut).expect("the row exists")
    }

    pub fn get_pair_mut(&mut self, ids: [u16; 2]) -> [&mut T; 2] {
        let rows = self.rows.get_disjoint_mut(ids.map(usize::from)).expect("they are two rows");
        rows.map(|row| row.as_mut().expect("the row exists"))
    }

    /// The rows whose number is `first` or higher.
    pub fn iter_from(&self, first: u16) -> impl Iterator<Item = (u16, &T)> {
        let rows = self.rows.get(usize::from(first)..).unwrap_or_default();
        (first..).zip(rows).filter_map(|(id, row)| Some((id, row.as_ref()?)))
    }

    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut T> {
        self.rows.iter_mut().flatten()
    }

    /// Makes sure that `more` rows can be inserted, with at most `most` in all.
    pub fn reserve(&mut self, more: usize, most: usize) -> Result<(), Stop> {
        let missing = more.saturating_sub(self.vacancies);
        if self.rows.len() + missing > most {
            return Err(Stop::Limit);
        }
        self.rows.try_reserve(missing).or(Err(Stop::Limit))
    }

    /// The number that the next row will get: the lowest that is free.
    pub fn next_id(&self) -> u16 {
        let first = if self.vacancies == 0 { self.rows.len() } else { self.full_below };
        (first + self.rows[first..].iter().take_while(|row| row.is_some()).count()) as u16
    }

    pub fn insert(&mut self, row: T) -> u16 {
        let id = self.next_id();
        match self.rows.get_mut(usize::from(id)) {
            Some(vacancy) => (*vacancy, self.vacancies) = (Some(row), self.vacancies - 1),
            None => self.rows.push(Some(row)),
        }
        self.full_below = id.into();
        id
    }

    /// Removes a row. Once few are left, the room that a burst of them took is given back.
    pub fn remove(&mut self, id: u16) -> T {
        let row = self.rows[usize::from(id)].take().expect("the row exists");
        let len = self.rows.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
        self.vacancies = self.vacancies + 1 - (self.rows.len() - len);
        self.full_below = self.full_below.min(id.into());
        self.rows.truncate(len);
        if len <= LEAST_ROWS && self.rows.capacity() > 2 * LEAST_ROWS {
            let mut smaller = Vec::new();
            if let Ok(()) = smaller.try_reserve_exact(2 * LEAST_ROWS) {
                smaller.append(&mut self.rows);
                self.rows = smaller;
            }
        }
        row
    }
}
